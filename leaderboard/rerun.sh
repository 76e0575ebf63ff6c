#!/usr/bin/env bash
# Makes the committed leaderboard, in pieces that skip what is already stored and fresh.
#
#   leaderboard/rerun.sh [PIECE]...     by default those in `committed`, and then the report
#
# $EEGBENCH_DATA holds the data sets that docs/leaderboard.md lists, with eegmmidb's 20 people.
# Its folder hundred/ holds eegmmidb again: people 1 to 100, runs 4, 8 and 12. The other pieces
# have not been run with today's code.
set -euo pipefail
OUT=${OUT:-$(dirname "$0")}

run() { eegbench run --offline --seed 0 --out "$OUT" ${OPTIONS:-} "$@"; }
cpu() { run --profile cpu "$@"; }
paper() { run --profile paper "$@"; }

hundred=(--dataset eegmmidb --data-dir "$EEGBENCH_DATA/hundred" --people all)
classical=(--method={tangent-space,band-power})
quick=("${classical[@]}" --method={signet,signet/pretrained})
networks=(--method={etst,gct-eegnet,clt,gc-vase})
four=(--channels F7,F8,T7,T8)
headsets=(--dataset={muse-cueing,muse-sequence} --people all)
caps=(--dataset={eegmat,guinea-bissau} --people all "${four[@]}")
for_imagery=("${classical[@]}" --method={csp-lda,fbcsp})
etst_table_1=(etst "${hundred[@]}" --table 1 --protocol={random-windows,other-run})

# The published numbers
gct_headline() { paper gct-eegnet "${hundred[@]}" --table={3,4}; }
gct_on_uci() { cpu gct-eegnet --dataset uci-eeg --table={2,3,4}; }
gct_ablations() { cpu gct-eegnet "${hundred[@]}" --table={2,3,4}; }
gct_from_rest() { cpu gct-eegnet --dataset eegmmidb --table 3 --protocol other-state; }
etst_headline() { paper etst --dataset eegmmidb --table 2 --method etst "${classical[@]}"; }
headlines_from_rest() {
    for name in etst clt; do cpu $name --dataset eegmmidb --table 2 --method $name "${classical[@]}"; done
}
baselines_from_rest() {
    cpu etst --dataset eegmmidb --table 2 --method={graph-mahalanobis,plv-gcnn,fuzzy-entropy-svm}
    cpu clt --dataset eegmmidb --table 2 --method={plv-gcnn,fuzzy-entropy-svm}
}
etst_from_rest() { cpu etst --dataset eegmmidb --table 2; }
etst_ablations() { cpu etst --dataset eegmmidb --table={4,5}; }
clt_from_rest() { cpu clt --dataset eegmmidb --table 2; }
clt_ablations() { cpu clt --dataset eegmmidb --table 3; }
baselines_within_imagery() {
    cpu "${etst_table_1[@]}" --method={graph-mahalanobis,plv-gcnn,fuzzy-entropy-svm}
    cpu clt "${hundred[@]}" --table 1 --method={plv-gcnn,fuzzy-entropy-svm}
    cpu ladder "${hundred[@]}" --protocol other-run --method={plv-gcnn,fuzzy-entropy-svm}
}
etst_within_imagery() { cpu "${etst_table_1[@]}" --method etst "${classical[@]}"; }
clt_within_imagery() {
    cpu clt "${hundred[@]}" --table 1 --method clt "${classical[@]}"
    cpu ladder "${hundred[@]}" --protocol other-run --method clt
}

# Who is this?
ladder_on_hundred() {
    cpu ladder "${hundred[@]}" "${quick[@]}"
}
controls_on_hundred() { cpu controls "${hundred[@]}" --table other-run --method tangent-space; }
ladder_elsewhere() {
    cpu ladder "${caps[@]}" "${quick[@]}"
    cpu ladder "${headsets[@]}" "${quick[@]}"
    cpu ladder --dataset={eegmmidb,imagery-bids,uci-eeg} "${quick[@]}"
    cpu ladder --dataset={'eegmat>guinea-bissau','guinea-bissau>eegmat'} --people all "${four[@]}" \
        --protocol other-dataset "${quick[@]}"
    cpu ladder --dataset imagery-bids --protocol other-day "${classical[@]}" --tune 8
    cpu controls --dataset eegmmidb --table other-run
}
ladder_of_networks() {
    cpu ladder "${caps[@]}" --protocol unseen-people "${networks[@]}"
    cpu ladder "${headsets[@]}" --protocol unseen-people "${networks[@]}"
    cpu ladder --dataset eegmmidb --protocol other-run "${networks[@]}"
    cpu ladder --dataset imagery-bids --protocol other-day "${networks[@]}"
}
embeddings() {
    local credit="Frozen encoders' embeddings by Jun You Lin for FMScope (MIT), from Xiang et al. 2024 (CC0)"
    for name in labram cbramod; do for whiten in "" --whiten; do
        eegbench score "$EEGBENCH_DATA/embeddings/ds004902-$name.npz" $whiten --name $name \
            --dataset ds004902 --credit "$credit" --out "$OUT"
    done; done
}

# Left or right hand?
imagery_ladder() {
    cpu imagery "${hundred[@]}" --protocol={new-person,new-person-calibrated} "${for_imagery[@]}"
    cpu imagery --dataset imagery-bids "${for_imagery[@]}"
    cpu imagery-controls "${hundred[@]}" --method={waveform-lda,tangent-space}
}
calibration() {
    local calibrated=(imagery --protocol new-person-calibrated)
    cpu calibration "${hundred[@]}" --method csp-lda
    cpu calibration --dataset imagery-bids --method csp-lda
    # The best settings on the development people; see docs/imagery.md.
    cpu "${calibrated[@]}" "${hundred[@]}" --method csp-lda --set={calibration_trials=15,window=2}
    cpu "${calibrated[@]}" --dataset imagery-bids --method shallow-convnet \
        --set={calibration_trials=40,each_day=true}
}
imagery_networks() {
    cpu imagery "${hundred[@]}" --protocol new-person --method={eegnet,shallow-convnet}
    cpu imagery --dataset imagery-bids --protocol new-person --method={eegnet,shallow-convnet,mcl-swt}
}

committed=(
    gct_{headline,on_uci,ablations,from_rest} {headlines,baselines}_from_rest etst_headline
    ladder_{on_hundred,elsewhere} embeddings imagery_ladder calibration
)
for piece in "${@:-${committed[@]}}"; do "$piece"; done
(($#)) || eegbench report "$OUT"

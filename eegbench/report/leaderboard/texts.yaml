# The fixed text of the leaderboard. The page and the Markdown share it.

introduction: >-
  Which EEG method really works, and under which conditions? eegbench tests methods that recognise a
  person, or an imagined movement, on the same recordings and the same splits.
verdicts: >-
  CRR is the share of test windows that get the right person's name, in percent. "Clearly" means by
  a test paired by person. tangent-space is a plain classical method that no paper ran.
rule:
  - >-
    A claim is a number that a paper prints for its own method, and the first is its headline. Only
    fresh results on real EEG count. Of several, the one closest to the paper's data and budget
    stands for the claim, whatever its score.
  - >-
    A claim holds if we come within 2 points of it, or pass it, on the whole data set and with the
    paper's budget and settings. If we had only a part of the data, but at least 90% of the people,
    it holds in part.
  - >-
    It does not hold if, on the whole data set and with the paper's budget, settings and seeds, our
    whole 95% interval lies over 2 points below it. All else is not decided.
  - >-
    A paper gets its headline's verdict. That becomes "holds in part" if another claim fails while
    it holds, or holds on a split that is no easier while it fails, or if a baseline or an ablation is clearly better on the paper's data and budget.
  - >-
    "Clearly" means by a t-test paired by person, at 5% with Holm's correction over the baselines or
    the ablations, on the same recordings and budget. The paper's order recurs in an ablation if the full
    method scores above it. Where the paper's split leaks, the strict one is tested. Neither
    tangent-space nor a strict split changes a verdict.
rankings: >-
  Each question has a column for each data set. Methods share a rank if a test paired by person
  cannot tell them apart. Two methods are set against each other only on the data sets that both
  ran on, and the one that is ahead of most others stands first.
quoted: The paper quotes these from others. Their protocols differ, and they are not rerun.
differences: >-
  The difference is A minus B on the people whom both were tested on, with its 95% interval. p is
  from a t-test, paired by person, and corrected (Holm) for all rows shown.
ties: >-
  Two methods can share a rank although a comparison of those two alone finds a difference. The
  ranks correct for every pair in the column, here up to {tests} among {methods} methods, so they ask
  for stronger evidence.
explanations:
  - >-
    A range beside a number is its 95% interval, from resampling people. Compare numbers only within
    one column: columns differ in their people, channels and galleries.
  - >-
    Ranks go by the metric shown. All pairs of a column are tested, paired by person, at 5% with
    Holm's correction. A method gets a new rank only if one of the rank above clearly beats it. A
    result has no rank, and is never named the best, if its protocol was changed or if it is flagged
    as a leak, as by duplicate-signal or shared-samples. The list of flags below marks those.
  - >-
    A difference is ours minus the published number. It is given only where data and budget are the
    paper's.
  - >-
    The notes under each table name the settings behind changed-settings and test-prompted. The cpu
    budgets were all chosen on recordings of eegmmidb and imagery-bids that some protocol or fold
    tests on. The removal of mains hum (remove_mains), which a ladder asks of all methods alike, is
    not marked.

# The questions that it opens with. answers.Question explains the fields.
questions:
  - name: same-day
    title: The same day
    test: Recognise people who were trained on, from other EEG of the same sitting.
    protocols: [other-run, other-state, later-time]
    options: ladder --dataset eegmmidb --protocol other-run
  - name: another-day
    title: Another day
    test: Recognise people who were trained on, when they come back on a later day.
    protocols: [other-day]
    options: ladder --dataset ds004902 --protocol other-day
  - name: unseen-people
    title: Unseen people
    test: Enrol and recognise people never trained on, with over 4 channels.
    protocols: [unseen-people]
    options: ladder --dataset eegmmidb --protocol unseen-people
    fewest_channels: 5
  - name: headset
    title: A headset
    test: Enrol and recognise people never trained on, with at most 4 channels.
    protocols: [unseen-people]
    options: ladder --dataset muse-cueing --protocol unseen-people
    most_channels: 4
  - name: imagery
    title: Imagery in a new person
    test: Tell an imagined left hand from a right one, in a person never trained on.
    protocols: [new-person]
    options: imagery --dataset bci-iv-2b --protocol new-person
    is_imagery: true

# Terms. Each is explained beside the tables that use it, as are the flags of the leak audit.
metrics:
  EER: >-
    Equal error rate, in percent: the error at the threshold where impostors are accepted as often
    as the right person is refused. Lower is better, and 50 is chance.
  CRR: >-
    Correct recognition rate, in percent: the share of test windows that get the right person's
    name. Higher is better.
  Accuracy: The share of test examples that get the right class, in percent.
  Balanced accuracy: The mean of each class's accuracy, in percent.
  Kappa: >-
    Cohen's kappa: 0 is chance, and 1 is perfect.
  FRR: >-
    False rejection rate, where the stated share of impostors (FAR) is accepted. It is reported only
    if each fold has at least 30 false acceptances at that rate.
  FMR: The share of impostors who are accepted, at a threshold set before the test.
  FNMR: The share of true claims that are refused, at a threshold set before the test.
  FPIR: The share of strangers' windows that get a name.
  FNIR: The share of enrolled people's windows that do not get their name.
  FTA: >-
    Failure to acquire: the share of recordings that gave no usable window.
  CMC: The share of windows whose person is among the best-matching names, by their number.
  DET: >-
    The share of true claims refused (false non-match) against that of impostors accepted (false
    match), at every threshold.
words:
  gallery: >-
    The enrolled people, among whom a test window must be named. A larger gallery makes that harder.
  Chance: The most that a method which ignores the EEG can expect.
  Shortcuts left: What the split lets a method use in place of the person's brain.
  strict: >-
    A strict split asks the same question of test data that is as new as the data set allows.
  not comparable: >-
    Our data, budget or settings are not the paper's, so the gap to the published number does not
    test the paper's claim.
  rank: >-
    Methods share a rank if a t-test, paired by person, cannot tell them apart (5%, Holm's
    correction).
  Ahead of: >-
    Of the methods that share a data set with this one, those whose score it beats on more data sets
    than it loses on. It is a summary, and not a test.
  ours: We, the authors of eegbench, made this method.
  cpu: The profile cpu trains on a reduced budget, far below the papers' own.
  changed-settings: The benchmark or the reduced budget changed some of the method's own settings.
  test-prompted: >-
    Some settings were chosen after test scores had been seen, which may flatter the method.
outcomes:
  not run: Nobody has run this yet. As a link, it opens to the command that would.
  failed: It was run, and ended in an error.
  missing: A run has planned it, but has not finished it.
  unsupported: The method or the data cannot do this test, so no run can give a result.
  does not apply: The benchmark does not ask this of the method.
controls:
  all: >-
    what the method gets on the ladder, after its own filter and without mains hum. That is not the
    whole recording, so a part that the filter removes can score higher.
  shuffled-labels: the usual signal, with the names shuffled in training. It should give chance.
  mains: only 50 and 60 Hz. Hum tells of the electrodes' contact on that day, and not of the brain.
  muscle: only what lies above 30 Hz, which on the scalp is mostly muscle.
  eyes: only the channels beside the eyes. They carry blinks and gaze, but some brain activity too.
  aperiodic: random noise with the slope and the offset of each channel's spectrum.
  periodic: the signal without that slope, which leaves the rhythms and the coupling of channels.
states:
  EO: Rest with eyes open.
  EC: Rest with eyes closed.
  PHY: Real movement of the hands or feet.
  IMA: Imagined movement.
  NS: After normal sleep.
  SD: After sleep deprivation, on another day.
  LL: Low valence and low arousal.
  LH: Low valence and high arousal.
  HL: High valence and low arousal.
  HH: High valence and high arousal.

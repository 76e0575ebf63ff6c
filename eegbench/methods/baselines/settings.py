"""The baselines' cards. Those that ETST and CLT are compared with are reimplementations."""

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from eegbench.methods.card import BandEdges, Card, NetworkCard, TransformerCard

WANG_2019 = "Wang, El-Fiqi, Hu, Abbass 2019, IEEE TIFS 14(12)"


class _EtstSignal(Card):
    highpass: PositiveFloat | None = 0.5
    lowpass: PositiveFloat | None = 42.0
    sfreq: float | None = Field(160.0, ge=16, le=10_000)


class _BetaPhase(_EtstSignal):
    band_edges: BandEdges = Field((13, 30), min_length=2, max_length=2)
    analytic: Literal[True] = True


class _Network(_EtstSignal, NetworkCard):
    patience: PositiveInt | None = 10


class _Transformer(_Network, TransformerCard):
    learning_rate: PositiveFloat = 1e-4
    weight_decay: float = Field(0.01, ge=0)


class FuzzyEntropySvmCard(_EtstSignal):
    name = "fuzzy-entropy-svm"
    title = "Fuzzy entropy of each channel, and an SVM (reimplementation)"
    reference = f"Mu et al. 2016, as in {WANG_2019}"
    target = "eegbench.methods.baselines.fuzzy_entropy:FuzzyEntropySvm"
    is_random = False
    budgets = {"smoke": {"sfreq": 64}}
    search_space = {"inverse_penalty": (0.1, 1000.0)}
    embedding_space = {"tolerance": [0.1, 0.2, 0.4], "segment_length": [1, 2]}

    segment_length: int = Field(2, ge=1, le=10, description="m")
    tolerance: PositiveFloat = Field(0.2, description="r, in standard deviations")
    inverse_penalty: PositiveFloat = Field(10.0, description="scikit-learn's C")


class GraphMahalanobisCard(_BetaPhase):
    name = "graph-mahalanobis"
    title = "Features of the phase-locking graph, and Mahalanobis distance (reimplementation)"
    reference = "Wang, Hu, Abbass 2020, Pattern Recognition 105"
    target = "eegbench.methods.baselines.graph_mahalanobis:GraphMahalanobis"
    is_random = False
    search_space = {"shrinkage": (1e-3, 1.0)}
    embedding_space = {"band_edges": [[4, 8], [8, 13], [13, 30], [8, 30]]}

    shrinkage: float | None = Field(None, gt=0, le=1, description="none is Ledoit and Wolf's")


class RawCnnCard(_Network):
    name = "raw-cnn"
    title = "Two-layer CNN on raw EEG (reimplementation)"
    reference = WANG_2019
    target = "eegbench.methods.baselines.convolutional:RawCnn"
    budgets = {"cpu": {"steps": 500, "learning_rate": 3e-4}, "smoke": {"maps": 2}}

    optimizer: Literal["adam", "adamw"] = "adam"
    maps: PositiveInt = Field(32, description="in the first layer; the second has twice as many")


class PlvGcnnCard(_BetaPhase, _Network):
    name = "plv-gcnn"
    title = "Graph network on phase-locking values (reimplementation)"
    reference = WANG_2019
    target = "eegbench.methods.baselines.convolutional:PlvGcnn"
    budgets = {"cpu": {"steps": 1000, "learning_rate": 3e-3}}

    optimizer: Literal["adam", "adamw"] = "adam"
    sample_nodes: bool = Field(False, description="a node is its samples, not its row of the graph")


class AitstCard(_Transformer):
    name = "aitst"
    title = "Transformer over time patches and channels in turn (approximation)"
    reference = "Cai et al. 2023, Pattern Recognition Letters 174"
    target = "eegbench.methods.baselines.transformers:Aitst"
    budgets = {"cpu": {"steps": 1000, "learning_rate": 3e-3, "layers": 2, "width": 64, "heads": 4}}

    lowpass: PositiveFloat | None = 40.0
    sfreq: float | None = Field(125.0, ge=16, le=10_000)


class _TimeTransformer(_Transformer):
    budgets = {"cpu": {"steps": 1000, "learning_rate": 3e-3, "layers": 2}}

    layers: PositiveInt = 4
    width: PositiveInt = 160


class LiteTransformerCard(_TimeTransformer):
    name = "lite-transformer"
    title = "Attention beside a lightweight convolution (reimplementation)"
    reference = "Wu et al., ICLR 2020"
    target = "eegbench.methods.baselines.transformers:LiteTransformer"

    @model_validator(mode="after")
    def _halves_are_equal(self) -> "LiteTransformerCard":
        if self.heads % 2:
            raise ValueError("heads must be even, as each half of the features gets half of them")
        return self


class EaTransformerCard(_TimeTransformer):
    name = "ea-transformer"
    title = "Transformer with evolving attention (reimplementation)"
    reference = "Wang et al., ICML 2021"
    target = "eegbench.methods.baselines.transformers:EaTransformer"
    budgets = {"cpu": {"steps": 600, "heads": 4}}


class BandPowerCard(Card):
    name = "band-power"
    title = "Log power spectrum, and shrinkage LDA"
    reference = "After La Rocca et al. 2014, IEEE TBME 61(9):2406"
    target = "eegbench.methods.baselines.band_power:BandPower"
    is_random = False
    ladders = ("identification", "imagery")
    budgets = {"smoke": {"five_bands": True}}
    search_space = {"shrinkage": (1e-3, 1.0), "five_bands": [False, True]}
    embedding_space = {"highpass": [1, 4, 8], "five_bands": [False, True]}

    highpass: PositiveFloat | None = 1.0
    lowpass: PositiveFloat | None = 40.0
    five_bands: bool = Field(False, description="in place of 1 Hz bins")
    shrinkage: float | None = Field(None, gt=0, le=1, description="none is Ledoit and Wolf's")


class TangentSpaceCard(Card):
    name = "tangent-space"
    title = "Covariances in the tangent space, and logistic regression"
    reference = "Barachant, Bonnet, Congedo, Jutten 2012, IEEE TBME 59(4):920"
    target = "eegbench.methods.baselines.tangent_space:TangentSpace"
    is_random = False
    ladders = ("identification", "imagery")
    budgets = {"smoke": {"reference_windows": 16}}
    search_space = {"inverse_penalty": (1e-4, 100.0)}
    embedding_space = {"highpass": [1, 4, 8, 13]}

    highpass: PositiveFloat | None = 1.0
    lowpass: PositiveFloat | None = 40.0
    inverse_penalty: PositiveFloat = Field(1.0, description="scikit-learn's C")
    reference_windows: int = Field(
        1000, ge=1, description="at most this many, evenly spaced, give the Riemannian mean"
    )


class CspLdaCard(Card):
    name = "csp-lda"
    title = "Common spatial patterns, from MNE, and LDA"
    reference = "Ramoser, Müller-Gerking, Pfurtscheller 2000, IEEE Trans. Rehabil. Eng. 8(4):441"
    target = "eegbench.methods.baselines.csp:CspLda"
    is_random = False
    ladders = ("imagery",)
    search_space = {"filters": [2, 4, 6, 8, 12]}

    highpass: PositiveFloat | None = 8.0
    lowpass: PositiveFloat | None = 30.0
    filters: PositiveInt = Field(6, description="in each band; at most as many as channels")
    shrinkage: float | None = Field(0.0, ge=0, le=1, description="none is Ledoit and Wolf's")


class FbcspCard(CspLdaCard):
    name = "fbcsp"
    title = "Common spatial patterns in several bands, chosen by mutual information, and LDA"
    reference = "After Ang, Chin, Zhang, Guan 2008, IJCNN:2390"
    target = "eegbench.methods.baselines.csp:Fbcsp"
    search_space = {"filters": [2, 4, 6], "kept_filters": [4, 8, 16]}

    band_edges: BandEdges = Field((8, 12, 16, 20, 24, 30), min_length=2)
    filters: PositiveInt = Field(4, description="in each band; at most as many as channels")
    kept_filters: PositiveInt = Field(8, description="of all bands")
    shrinkage: float | None = Field(None, ge=0, le=1, description="none is Ledoit and Wolf's")


class WaveformLdaCard(Card):
    name = "waveform-lda"
    title = "Each channel's slow time course, and shrinkage LDA: what a glance gives away"
    reference = "After Blankertz, Lemm, Treder, Haufe, Müller 2011, NeuroImage 56(2):814"
    target = "eegbench.methods.baselines.linear:WaveformLda"
    is_random = False
    ladders = ()
    search_space = {"shrinkage": (1e-3, 1.0)}

    highpass: PositiveFloat | None = 1.0
    lowpass: PositiveFloat | None = 4.0
    bins_per_second: PositiveFloat = Field(8.0, description="the samples of a bin are summed")
    shrinkage: float | None = Field(None, ge=0, le=1, description="none is Ledoit and Wolf's")

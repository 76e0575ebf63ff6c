from eegbench.datasets.moabb import from_moabb as from_moabb

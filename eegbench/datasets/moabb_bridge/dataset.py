from eegbench.datasets.moabb import PREFIX as PREFIX

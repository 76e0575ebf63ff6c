from eegbench.cli import main

main()

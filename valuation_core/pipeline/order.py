"""The steps after collection, in order, each with what it does. Light to import, for the DAG's parser."""

STEPS = {
    "check_inputs": "Run the feeds' expectations, and quarantine bad rows.",
    "select_prices": "Drop prices that are not genuine, and select one for each bond.",
    "fit_curves": "Fit the yield curves.",
    "value_bonds": "Value each bond on its curve plus its spread.",
    "check_valuations": "Run the expectations on curves and valuations.",
    "compute_indices": "Carry the indices forward.",
    "check_indices": "Run the expectations on the indices.",
    "write_report": "Examine the day, and write its quality report.",
    "apply_gate": "Hold a doubtful day, unless a reason releases it.",
    "publish": "Write the files, then the manifest.",
    "notify": "Mail each subscriber once.",
}

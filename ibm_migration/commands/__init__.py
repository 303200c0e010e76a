"""What users call: each command ties a study to its report and its folder."""

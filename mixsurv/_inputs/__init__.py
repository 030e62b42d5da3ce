"""From a DataFrame to a checked, frozen cohort."""

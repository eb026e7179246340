"""The checks on tables and covariates that every mixture shares."""

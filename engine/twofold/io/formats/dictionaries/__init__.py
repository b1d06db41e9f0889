"""Files that describe another: Stata dictionaries, SAS programs and SAS format catalogues."""

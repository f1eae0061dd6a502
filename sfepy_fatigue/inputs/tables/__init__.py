"""Tables as cyclers and spreadsheets export them."""

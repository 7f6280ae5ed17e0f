"""What each kind of workbook shows beyond its values: formats, errors, merged and hidden cells."""

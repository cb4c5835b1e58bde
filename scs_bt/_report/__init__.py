"""Plain tables in; Plotly figures and HTML reports out."""

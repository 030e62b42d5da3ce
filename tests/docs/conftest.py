# --doctest-modules would import it, which fails without the docs extra.
collect_ignore = ["notebooks.py"]

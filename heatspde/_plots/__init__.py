"""Pictures. They use no pyplot, so they need no display and keep no global state.

    dispatch, animation     `plot` and `animate`, which check their arguments and choose a picture
    field_pictures/         a field in space: profiles, snapshots, slices and space-time diagrams
    charts/                 numbers: series, sweeps, convergence studies, analyses and fits
    drawing/                what all pictures share: the canvas, labels, curves and files

It may import `_analysis` and what that imports.
"""

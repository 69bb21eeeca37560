"""Tell cloud, clear sky and obstructions apart in a visible camera's pictures.

`segmenter.VisibleSegmenter` joins the steps, and `docs/visible.md` describes them. A name that ends
in `up` is the sine of an elevation, as `View.up` is.
"""

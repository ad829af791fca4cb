"""Pictures of a field in space.

A *frame* is one snapshot, or one sample of noise. It has one or more *layers*, such as an
ensemble's mean and its spread. In 1D a frame is drawn as a *profile*. Otherwise each layer is cut
into *planes*, which are drawn as images on that layer's colour scale.
"""

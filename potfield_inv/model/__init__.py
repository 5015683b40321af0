"""The statistical model of the rocks, as a power spectrum and as a covariance.

The rocks are a few sets of random sources (`rocks.py`). Three things describe a set:

    layers      how its variance is shared among depths       `layer.py`, `layers.py`
    strike      how its variance is shared among directions   `strike.py`
    strength    how its variance changes over the map         `strength.py`

`lowering.py` says how far the field of a layer may be continued downward. Nothing here knows
of a survey's errors, or of how the model is fitted.
"""

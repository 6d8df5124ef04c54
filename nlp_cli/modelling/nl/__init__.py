"""An .nl model, in which every constraint is written out, gathered into families and made a Problem."""

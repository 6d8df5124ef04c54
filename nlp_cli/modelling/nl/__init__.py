"""An .nl model, in which every row is written out, gathered into families and made a Problem."""

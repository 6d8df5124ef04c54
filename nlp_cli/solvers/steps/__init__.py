"""What several methods share: evaluated points, scaling, Hessians and projections."""

"""Input kinds: what each split says about a target, as regions C_r(t) and as p-values."""

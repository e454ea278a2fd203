"""Words to values: types, sentinels, scaling, derived points and quality."""

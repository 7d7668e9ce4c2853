"""How many floats a step works on at once. Every module that splits its work into blocks takes its size from here."""

# Tuned on the benchmarks: 0.8 MB stays in the processor's cache, which matters for arrays that are passed over often.
CACHE_SIZED = 100_000
# 16 MB for one working array, of which a step holds a few dozen at most.
WORKING_ARRAY = 2_000_000
# 64 MB for the largest array that a block of members keeps, which holds a whole run under about 1 GB.
BLOCK_OF_MEMBERS = 8_000_000
# Tuned on the footing benchmark: with this many points in one call, g's own temporaries stay in the cache.
POINTS_A_CALL = 24_000
# Tuned likewise: larger blocks of members than this are no faster.
MEMBERS_A_BLOCK = 8192

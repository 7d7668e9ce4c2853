"""What g is: a function, a system or a surrogate."""

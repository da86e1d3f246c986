"""Assertions for the .star tests."""

def equal(got, want):
    if got != want:
        fail("got %s, want %s" % (got, want))

def true(condition, what = "the condition is false"):
    if not condition:
        fail(what)

def near(got, want, tol = 1e-9):
    """Numbers or matrices agree to tol, relative to the size of want; absolutely if that is zero."""
    got, want = matrix(got), matrix(want)
    if got.shape != want.shape or not norm(got - want, "fro") <= tol * (norm(want, "fro") or 1):
        fail("got\n%s\nwant, to %s,\n%s" % (got, tol, want))

def fails(words, fn, *args, **kwargs):
    """The call fails with a message that holds the words, a string or a list of them."""
    r = attempt(fn, *args, **kwargs)
    if r.ok:
        fail("got %s, want an error with %r" % (r.value, words))
    for word in [words] if type(words) == "string" else words:
        if word not in r.error:
            fail("the error %r lacks %r" % (r.error, word))

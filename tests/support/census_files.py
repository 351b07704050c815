"""Small census files, as text."""

HOSTS = [50, 120, 300, 210, 260, 190, 280, 220, 250, 205, 240, 230]
WASPS = [7, 18, 44, 30, 38, 29, 40, 32, 37, 26, 35, 31]


def census(header, row, times=range(12)):
    """`row` is a pattern with the time `t`, hosts `h`, wasps `w` and the row's number `n`."""
    rows = zip(times, HOSTS, WASPS, range(1, 13), strict=False)
    return "\n".join([header, *(row.format(t=t, h=h, w=w, n=n) for t, h, w, n in rows)])


def cages(header="cage,day,hosts", /, **times):
    rows = [f"{c},{t},{h}" for c in times for t, h in zip(times[c], HOSTS, strict=False)]
    return "\n".join([header, *rows])

/* A Spin model of purging and filling: src/heap/purge.c, huge_pages.c, the cut in carve.h, and
 * src/pages/states.c.
 *
 * One lock stands for the bins, and guards every free page. The pages start in every mixture of
 * clean and dirty. Each thread then purges a run of pages, or fills one as a huge page, or callocs
 * one, writes it and frees it, or freezes the heap as a fork does. What is done with no lock takes a
 * step for each page and bit.
 *
 * Defining one of the NO_* names removes a safeguard. */

#define THREADS 3
#define PAGES 2

bool dirty[PAGES], busy[PAGES];
byte dirty_count, calls_under_way;
bool locked, gate_closed;
bool taken[PAGES];
bool has_data[PAGES]; /* what the memory holds: not zero */
byte finished;

/* Spin reports a failure by these names. */
hidden byte no_live_page_purged, no_stale_calloc, no_purge_while_frozen, no_page_miscounted;
hidden byte i, sum;

inline check(property, condition) {
    property = (condition);
    assert(property)
}

inline check_at_rest() {
    sum = 0;
    for (i : 0 .. PAGES - 1) {
        check(no_purge_while_frozen, dirty[i] || !busy[i]);
        sum = sum + (!taken[i] && dirty[i] && !busy[i])
    }
#if defined(NO_WAIT_TO_CUT) || defined(NO_OVERLAP_CHECK) || defined(NO_WAIT_TO_FILL)
    skip /* the count goes wrong too, which would hide the graver fault */
#else
    check(no_page_miscounted, sum == dirty_count)
#endif
}

inline enter_bin() {
    d_step { !locked && !gate_closed -> locked = true }
}

/* Holding the lock. Sets `ok` if the run is free. */
inline look_for_free_run() {
    d_step {
        ok = true;
        for (i : first .. last) { ok = ok && !taken[i] }
        skip
    }
}

/* Holding the lock. Clears `ok` if any page of the run may be in another thread's call. */
inline look_for_purge() {
    if
    :: ok && calls_under_way != 0 ->
        for (page : first .. last) {
            if
#ifdef NO_WAIT_FOR_LOCKED
            :: busy[page] -> ok = ok && dirty[page]
#else
            :: busy[page] -> ok = false
#endif
            :: else
            fi
        }
    :: else
    fi
}

inline purge() {
    enter_bin();
    look_for_free_run();
    ok = ok && dirty[last] && !busy[last];
#ifndef NO_OVERLAP_CHECK
    look_for_purge();
#endif
    if
    :: !ok -> locked = false
    :: else ->
        for (page : first .. last) {
            d_step {
                dirty_count = dirty_count - (dirty[page] && !busy[page]);
                busy[page] = true
            }
            dirty[page] = false
        }
#ifdef NO_COUNT_UNDER_LOCK
        locked = false;
        calls_under_way++;
#else
        calls_under_way++;
        locked = false;
#endif
        /* The system call, which may stop at a locked page. */
        for (page : first .. last) {
            if
            :: d_step { ok -> check(no_live_page_purged, !taken[page]); has_data[page] = false }
            :: ok = false
            fi
        }
#ifdef NO_LOCKED_STATE
        ok = true;
#endif
        for (page : first .. last) {
            if
            :: d_step { ok -> busy[page] = false }
            :: d_step { !ok -> dirty[page] = true }
            fi
        }
        calls_under_way--
    fi
}

/* The pages are purged, and then written. They count as dirty from the start. */
inline fill() {
    enter_bin();
    look_for_free_run();
#ifndef NO_WAIT_TO_FILL
    for (page : first .. last) {
        d_step { ok = ok && !busy[page] }
    }
#endif
    if
    :: !ok -> locked = false
    :: else ->
        for (page : first .. last) {
            d_step {
                dirty_count = dirty_count + !dirty[page];
                busy[page] = true
            }
            dirty[page] = false
        }
        calls_under_way++;
        locked = false;
        for (page : first .. last) {
            d_step { check(no_live_page_purged, !taken[page]); has_data[page] = false }
        }
        for (page : first .. last) {
            dirty[page] = true;
            busy[page] = false
        }
        calls_under_way--
    fi
}

/* calloc leaves alone the pages that were clean. */
inline cut() {
    for (page : first .. last) {
        d_step {
            check(no_stale_calloc, dirty[page] || !has_data[page]);
            dirty_count = dirty_count - (dirty[page] && !busy[page]);
            dirty[page] = true;
            taken[page] = true;
            has_data[page] = true
        }
        busy[page] = false
    }
}

inline use() {
    do
    :: enter_bin();
        look_for_free_run();
#ifndef NO_WAIT_TO_CUT
        look_for_purge();
#endif
        if
        :: ok -> break
        :: else -> locked = false
        fi
    od;
    cut();
    locked = false;

    enter_bin();
    d_step {
        for (i : first .. last) {
            taken[i] = false;
            dirty_count++
        }
        locked = false
    }
}

inline freeze() {
    d_step { !gate_closed -> gate_closed = true }
    !locked;
#ifndef NO_WAIT_TO_FREEZE
    calls_under_way == 0;
#endif
    d_step { check_at_rest(); gate_closed = false }
}

proctype thread() {
    byte first, last, page;
    bool ok;
    atomic {
        select (first : 0 .. PAGES - 1);
        select (last : first .. PAGES - 1)
    }
    if
    :: true -> purge()
    :: true -> fill()
    :: true -> use()
    :: first == 0 && last == 0 -> freeze()
    fi;
    d_step { first = 0; last = 0; page = 0; ok = false; finished++ }
}

init {
    byte at;
    atomic {
        for (at : 0 .. PAGES - 1) {
            if
            :: dirty[at] = true; has_data[at] = true; dirty_count++
            :: skip
            fi
        }
        for (at : 1 .. THREADS) { run thread() }
    }
    finished == THREADS;
    d_step { check_at_rest() }
}

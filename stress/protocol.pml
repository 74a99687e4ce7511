/* A Spin model of the split, merge and growth protocol in src/heap.
 *
 * Memory is a row of cells, and each size has its own bin. The heap starts in every layout of one
 * block for each thread, with or without free blocks between. Each thread then frees its block, or
 * allocates another. Every access to a tag or to the bitmap is a step of its own.
 *
 * Defining one of the NO_* names removes a safeguard. */

#define THREADS 3
#define CELLS 6
#define MOST_REQUEST 2

#define USED(size) (2 * (size))
#define FREE(size) (2 * (size) + 1)
#define FREE_SIZE(tag) (tag % 2 * (tag / 2))
#define FENCE USED(0)

byte head[CELLS + 1]; /* of the block that starts at this cell */
byte foot[CELLS + 1]; /* of the block that ends before this cell */
byte end;
byte listed[CELLS];      /* the size of the block that starts here, if it is in a bin */
byte counted[CELLS + 1]; /* not zero: the bin's bit in the bitmap is set */
bool locked[CELLS + 1];
bool growth_locked;

/* ---- What the checks know, and the protocol does not ---- */

bool idle[CELLS];    /* freed, and not handed out since */
byte growing_for;    /* the request of the thread that holds the growth lock */
bool fit_throughout; /* idle memory has fitted that request ever since the lock was taken */
byte finished;

/* Spin reports a failure by these names. */
hidden byte no_block_handed_out_twice, no_block_lost, no_neighbours_unmerged, no_needless_growth;
hidden byte i, run_length, longest_run;

inline check(property, condition) {
    property = (condition);
    assert(property)
}

inline measure_idle_runs() {
    run_length = 0;
    longest_run = 0;
    for (i : 0 .. CELLS - 1) {
        run_length = (idle[i] -> run_length + 1 : 0);
        longest_run = (run_length > longest_run -> run_length : longest_run)
    }
}

inline hand_out(first, cells) {
    for (i : first .. first + cells - 1) {
        check(no_block_handed_out_twice, idle[i]);
        idle[i] = false
    }
    measure_idle_runs();
    fit_throughout = fit_throughout && longest_run >= growing_for
}

/* ---- Bins ---- */

/* Bin 0 stands for none. */
inline lock(bin) {
    d_step { !locked[bin] -> locked[bin] = bin != 0 }
}

inline unlock(bin) {
    locked[bin] = false
}

#define HIGHER(a, b) ((a > b) * a + (a <= b) * b)
#define LOWER_UNLESS_SAME(a, b) ((a < b) * a + (b < a) * b)

inline unlink(first, cells) {
    atomic {
        check(no_block_handed_out_twice, cells == 0 || listed[first] == cells);
        if
        :: cells != 0 ->
            listed[first] = 0;
#ifdef NO_COUNT_IN_FIRST
            counted[cells]--
#endif
        :: else
        fi
    }
}

/* Comes after the memory has been counted in elsewhere, so that a scan always finds it. */
inline count_out(cells) {
#ifdef NO_COUNT_IN_FIRST
    skip
#else
    counted[cells] = counted[cells] - (cells != 0)
#endif
}

/* The cells from `fresh` on become idle as the bitmap shows them. */
inline publish_free(first, cells, fresh, fresh_cells) {
    head[first] = FREE(cells);
    foot[first + cells] = FREE(cells);
    d_step {
        listed[first] = cells;
        counted[cells]++;
        for (i : fresh .. fresh + fresh_cells - 1) { idle[i] = true }
        /* Tags inside a block are dead. Forgetting them saves states. */
        for (i : first + 1 .. first + cells - 1) { head[i] = 0; foot[i] = 0 }
        skip
    }
}

/* ---- Free: merge_and_insert ---- */

#define TOTAL (left + size + right)

inline lock_for_merge() {
#if defined(NO_NEIGHBOUR_LOCKS)
    lock(TOTAL)
#elif defined(NO_LOCK_ORDER)
    lock(TOTAL); lock(left); lock((right != left) * right)
#else
    lock(TOTAL); lock(HIGHER(left, right)); lock(LOWER_UNLESS_SAME(left, right))
#endif
}

inline unlock_after_merge() {
#ifndef NO_NEIGHBOUR_LOCKS
    unlock(LOWER_UNLESS_SAME(left, right)); unlock(HIGHER(left, right));
#endif
    unlock(TOTAL)
}

/* Provisional tags can add up to more than the heap. There the code locks a high bin, finds the
 * tags changed and retries. The model has no such bin, and retries at once. */
inline read_neighbours() {
    do
    ::  left = FREE_SIZE(foot[block]);
        right = FREE_SIZE(head[block + size]);
        if
        :: TOTAL <= CELLS -> break
        :: else
        fi
    od;
    skip
}

inline free_block() {
    do
    ::  read_neighbours();
        lock_for_merge();
#ifndef NO_PROVISIONAL_TAGS
        head[block] = FREE(TOTAL);
        foot[block + size] = FREE(TOTAL);
#endif
#ifdef NO_SECOND_READ
        break;
#endif
        if
        :: FREE_SIZE(foot[block]) == left ->
            if
            :: FREE_SIZE(head[block + size]) == right -> break
            :: else
            fi
        :: else
        fi;
        foot[block + size] = USED(size);
        head[block] = USED(size);
        unlock_after_merge()
    od;
    unlink(block - left, left);
    unlink(block + size, right);
    publish_free(block - left, TOTAL, block, size);
    count_out(left);
    count_out(right);
    unlock_after_merge()
}

/* ---- Allocate: take_sought and carve ---- */

/* The bitmap is one word here, so a scan is one step. */
inline scan_from(lowest) {
    d_step {
        i = lowest;
        do
        :: i <= CELLS && counted[i] == 0 -> i++
        :: else -> break
        od;
        found = (i <= CELLS -> i : 0)
    }
}

inline carve() {
    /* Any block of the bin, which covers every order. */
    atomic {
        block = CELLS;
        for (left : 0 .. CELLS - 1) {
            if
            :: listed[left] == found -> block = left
            :: listed[left] != found || block != CELLS
            fi
        }
        left = 0;
        check(no_block_handed_out_twice, block != CELLS)
    }
    lock(found - request);
    d_step { hand_out(block, request) }
    unlink(block, found);
    if
    :: found > request -> publish_free(block + request, found - request, 1, 0)
    :: else
    fi;
    head[block] = USED(request);
    foot[block + request] = USED(request);
    count_out(found);
    unlock(found - request)
}

/* Leaves `found` 0 on failure. */
inline take() {
    scan_from(request);
    do
    :: found == 0 -> break
    :: else ->
        lock(found);
        if
        :: counted[found] != 0 -> carve(); unlock(found); break
        :: else ->
            unlock(found);
#ifdef NO_RESCAN
            scan_from(found + 1)
#else
            scan_from(request)
#endif
        fi
    od
}

/* ---- Grow: heap_grow_and_take ---- */

inline advance_end(cells) {
    d_step {
        check(no_needless_growth, !fit_throughout);
        block = end;
        size = cells;
        end = end + cells;
        head[end] = FENCE
    }
}

inline lengthen_last() {
    lock(request);
    lock(left);
    if
    :: foot[end] == FREE(left) ->
        unlink(end - left, left);
        advance_end(request - left);
        publish_free(block - left, request, block, size);
        count_out(left)
    :: else
    fi;
    unlock(left);
    unlock(request)
}

inline append_block() {
    advance_end(request);
    head[block] = USED(size);
    foot[block + size] = USED(size);
    free_block()
}

inline grow_and_take() {
    d_step {
        !growth_locked -> growth_locked = true;
        growing_for = request;
        measure_idle_runs();
        fit_throughout = longest_run >= request
    }
#ifdef NO_SECOND_SEARCH
    goto grow;
#endif
    do
    ::  take();
        if
        :: found != 0 -> break
        :: else
        fi;
grow:   left = FREE_SIZE(foot[end]);
        if
        :: left >= request
        :: left < request && end + request - left > CELLS -> break /* out of memory */
        :: left < request && end + request - left <= CELLS && left != 0 -> lengthen_last()
        :: left == 0 && end + request <= CELLS -> append_block()
        fi
    od;
    atomic { growth_locked = false; growing_for = 0; fit_throughout = false }
}

/* ---- The threads, and the checks at rest ---- */

proctype thread(byte block; byte size) {
    byte left, right, request, found;
    if
    :: free_block()
    :: select (request : 1 .. MOST_REQUEST);
        if
        :: take()
        :: skip /* a bitmap of several words can be scanned just as a block changes words */
        fi;
        if
        :: found == 0 -> grow_and_take()
        :: else
        fi
    fi;
    atomic { finished++; block = 0; size = 0; left = 0; right = 0; request = 0; found = 0 }
}

inline check_at_rest() {
    at = 0;
    do
    :: at < end ->
        length = head[at] / 2;
        check(no_block_lost, length != 0 && foot[at + length] == head[at]);
        check(no_block_lost, listed[at] == FREE_SIZE(head[at]));
        check(no_neighbours_unmerged, !(head[at] % 2 && foot[at] % 2));
        for (i : at .. at + length - 1) { check(no_block_lost, idle[i] == head[at] % 2) }
        counted[length] = counted[length] - head[at] % 2;
        at = at + length
    :: else -> break
    od;
    for (i : 0 .. CELLS) { check(no_block_lost, counted[i] == 0) }
    skip
}

inline maybe_add_free_block() {
    select (length : 0 .. MOST_REQUEST);
    if
    :: length != 0 && end + length + THREADS - at < CELLS ->
        publish_free(end, length, end, length);
        end = end + length
    :: else
    fi
}

init {
    byte at, length;
    atomic {
        for (at : 0 .. THREADS - 1) {
            maybe_add_free_block();
            head[end] = USED(1);
            foot[end + 1] = USED(1);
            run thread(end, 1);
            end++
        }
        maybe_add_free_block();
        length = 0
    }
    finished == THREADS;
    d_step { check_at_rest() }
}

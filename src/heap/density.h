/* Whether the program writes the memory that it takes. Huge pages are four times cheaper to fault
 * in than small ones, but they make untouched memory resident, so only dense memory gets them.
 *
 * About one byte in each 2 MiB that a heap hands out is a sample. In a slab or a small block it
 * counts as written, as the allocator itself writes those pages. In a larger block it becomes the
 * witness, and is looked at when a decision is next needed. A written sample adds one to a score,
 * and an unwritten one takes four away, so the score stays positive only while four fifths of the
 * memory are written. The program may not have come to the witness yet, so an unwritten one is
 * looked at once more, with the next, and can then win its points back. A large block must also be
 * at most twice the size of one of its kind that was found written, with none found unwritten
 * since; its witness is two pages, which must both be written. */
#ifndef FITALLOC_HEAP_DENSITY_H
#define FITALLOC_HEAP_DENSITY_H

#include "base/base.h"

#define MAX_SELF_WRITTEN (6 * KIB) /* tags lie on two thirds of the pages of such blocks */

/* What a block is for. */
enum purpose {
    FOR_ANYTHING,
    FOR_CALLOC,      /* tables from calloc are the blocks that are most often sparse */
    FOR_SELF_WRITTEN /* a slab, or a run of small blocks */
};

/* Private to density.c, and all zero to begin with. These are hints, atomic with no lock. */
struct density {
    _Atomic size_t until_sample;
    struct witness {
        const char *_Atomic page;
        _Atomic size_t size; /* of its block */
        atomic_bool is_zeroed;
    } witness, doubted;
    _Atomic int score;
    _Atomic size_t trusted_sizes[2]; /* by whether the block is zeroed */
};

/* The last `bytes` of the block have just been taken. Makes no system call. */
void density_note_take(struct density *density, struct span block, size_t bytes,
                       enum purpose purpose);

/* A quick test. If it fails, so would density_expects. */
static inline bool density_is_possible(const struct density *density)
{
    return load_relaxed(&density->score) > 0 || load_relaxed(&density->witness.page);
}

/* Whether the last few samples were all unwritten. */
bool density_is_lowest(const struct density *density);

/* The next two may make a few system calls. */

/* Whether a new block of this size will probably be written, with what is taken around it. */
bool density_expects(struct density *density, size_t size, enum purpose purpose);

/* For pages whose contents are about to be lost. */
void density_before_release(struct density *density, struct span pages);

#endif

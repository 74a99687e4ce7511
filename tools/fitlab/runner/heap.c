/* The allocator's memory. This program's sbrk takes the place of the C library's for everyone but
 * the C library, so the allocator has a break of its own, which no printf can move. The malloc
 * lab's mem_sbrk moves the same one. */
#include "runner.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define EXPORT __attribute__((visibility("default")))

/* Many solutions keep addresses in 4 bytes. Some widen them with a sign, so the heap starts low. */
#define LAB_START ((char *)0x10000000)
#define LAB_BYTES ((size_t)0xF0000000)

enum { GUARD_BYTES = 1 << 20, STACK_BYTES = 16 << 20, MIN_RESERVED_BYTES = 1 << 20 };

static char *start;     /* constant, as are the next two */
static size_t reserved; /* the addresses that the heap may grow into */
static bool is_guarded; /* memory beyond the break cannot be touched */

/* As with the real break, the allocator's own lock must guard these. */
static volatile size_t used, peak;

static char *reserve(size_t bytes)
{
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    if (!is_guarded)
        return mmap(LAB_START, bytes, PROT_READ | PROT_WRITE, flags | MAP_FIXED_NOREPLACE, -1, 0);
    char *guard = mmap(NULL, bytes + 2UL * GUARD_BYTES, PROT_NONE, flags, -1, 0);
    return guard != MAP_FAILED ? guard + GUARD_BYTES : guard;
}

/* The lab's driver times a heap that it has used before, and can be read beyond its end. */
void heap_prepare(void)
{
    const order *asked = &the_job->order;
    is_guarded = !is_lab(asked->interface);
    reserved = is_guarded || asked->limit < LAB_BYTES ? asked->limit : LAB_BYTES;
    while ((start = reserve(reserved)) == MAP_FAILED && reserved > MIN_RESERVED_BYTES)
        reserved /= 2;
    if (start == MAP_FAILED)
        give_up("cannot map a heap for it", strerror(errno));
    if (!is_guarded)
        memset(start, 0, asked->warm_bytes < reserved ? asked->warm_bytes : reserved);
}

void heap_note_figures(void)
{
    the_job->answer.heap_start = (uintptr_t)start;
    the_job->answer.break_bytes = used;
    the_job->answer.peak_break_bytes = peak;
}

/* An allocator that has never moved the break has its memory from elsewhere. One that has may use
 * mmap besides, but not a variable. */
bool heap_could_hold(const char *address, uint64_t size)
{
    size_t offset = (uintptr_t)address - (uintptr_t)start;
    if (!is_guarded || offset + GUARD_BYTES <= reserved + 2UL * GUARD_BYTES)
        return offset <= used && size <= used - offset;
    Dl_info object;
    bool is_on_stack =
        the_job->order.config.threads <= 1 && (uintptr_t)&object - (uintptr_t)address < STACK_BYTES;
    return !is_on_stack && (peak == 0 || !dladdr(address, &object));
}

static size_t whole_pages(size_t bytes)
{
    size_t page = (size_t)getpagesize();
    return (bytes + page - 1) / page * page;
}

static bool protect(size_t before, size_t after)
{
    if (after > before)
        return mprotect(start + before, after - before, PROT_READ | PROT_WRITE) == 0;
    return after == before || mmap(start + after, before - after, PROT_NONE,
                                   MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED;
}

EXPORT void *sbrk(intptr_t delta)
{
    size_t before = used, after = before + (size_t)delta;
    if (delta == 0)
        return start + before;
    if (after > reserved || (is_guarded && !protect(whole_pages(before), whole_pages(after)))) {
        the_job->answer.met_limit = delta > 0;
        errno = ENOMEM;
        return (void *)-1;
    }
    used = after;
    peak = after > peak ? after : peak;
    return start + before;
}

EXPORT int brk(void *addr)
{
    return sbrk((char *)addr - (start + used)) == (void *)-1 ? -1 : 0;
}

/* ---- The malloc lab's memlib ---- */

EXPORT int verbose; /* the driver's, which some solutions read */

/* Editions declare an int or an intptr_t, and only the bits of an int are sure in both. */
EXPORT void *mem_sbrk(int increment)
{
    return sbrk(increment >= 0 ? increment : INTPTR_MIN);
}

EXPORT void *mem_heap_lo(void)
{
    return start;
}

EXPORT void *mem_heap_hi(void)
{
    return start + used - 1;
}

EXPORT size_t mem_heapsize(void)
{
    return used;
}

EXPORT size_t mem_pagesize(void)
{
    return (size_t)getpagesize();
}

EXPORT void mem_reset_brk(void)
{
    used = 0;
}

EXPORT void mem_init(void)
{
}

EXPORT void *mem_memcpy(void *to, const void *from, size_t bytes)
{
    return memmove(to, from, bytes);
}

EXPORT void *mem_memset(void *to, int byte, size_t bytes)
{
    return memset(to, byte, bytes);
}

EXPORT uint64_t mem_read(const void *from, size_t bytes)
{
    uint64_t value = 0;
    memcpy(&value, from, bytes < sizeof value ? bytes : sizeof value);
    return value;
}

EXPORT void mem_write(void *to, uint64_t value, size_t bytes)
{
    memcpy(to, &value, bytes < sizeof value ? bytes : sizeof value);
}

/* Some courses have renamed the family. */
#define ALIAS(name, of) EXPORT extern __typeof__(of)(name) __attribute__((alias(#of)))
ALIAS(mem_deinit, mem_init);
ALIAS(mm_sbrk, mem_sbrk);
ALIAS(mm_heap_lo, mem_heap_lo);
ALIAS(mm_heap_hi, mem_heap_hi);
ALIAS(mm_heapsize, mem_heapsize);
ALIAS(mm_pagesize, mem_pagesize);
ALIAS(mm_memcpy, mem_memcpy);
ALIAS(mm_memset, mem_memset);

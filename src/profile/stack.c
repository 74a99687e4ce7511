/* The unwinder is GCC's, and the build links a private copy of it. The program's own copy calls
 * malloc while it holds the lock on frames that a JIT has registered, and would deadlock if that
 * call were sampled. Ours knows of no such frames, so it never allocates; and it finds libraries
 * with _dl_find_object, which takes no lock.
 *
 * The unwinder trusts the stack, but a coroutine's may end in anything. So it is stopped before it
 * reads code at an address that has no table, or a frame that is not mapped. */
#include "profile/stack.h"

#include "os/system.h"

#include <unwind.h>

struct table_bases {
    void *text, *data;
    const void *function;
};

/* The linker leads the unwinder's searches for a table to the second. */
const void *__real__Unwind_Find_FDE(const void *address, struct table_bases *bases);
const void *__wrap__Unwind_Find_FDE(const void *address, struct table_bases *bases);

static THREAD_LOCAL bool is_lost; /* the frame in hand has no table */

/* From the linker: the start of the library, or in an archive the bounds of our own code. */
INTERNAL char __ehdr_start[];
INTERNAL char archive_code_start[] __attribute__((weak));
INTERNAL char archive_code_end[] __attribute__((weak));

static bool is_own_code(uintptr_t address)
{
    static char after_code; /* the linker's own name for that place would be exported */
    struct span code = archive_code_start ? (struct span){archive_code_start, archive_code_end}
                                          : (struct span){__ehdr_start, &after_code};
    return span_holds(code, (void *)(address - 1));
}

/* Given no table, the unwinder would read the code there, to see whether it returns from a signal.
 * Any table keeps it from that, as add_frame stops it before the table is used. */
const void *__wrap__Unwind_Find_FDE(const void *address, struct table_bases *bases)
{
    const void *table = __real__Unwind_Find_FDE(address, bases);
    if (table)
        return table;
    is_lost = true;
    table = __real__Unwind_Find_FDE((void *)stack_capture, bases);
    bases->function = address;
    return table;
}

struct unwinding {
    struct stack *stack;
    const char *sound_page; /* the last that was found readable */
};

#if defined(__x86_64__)

#define COLUMNS 18
#define STACK_POINTER 7

/* The rules for leaving a frame. GCC keeps this call as it is, for very old programs. */
struct frame_rules {
    void *unused[2];
    long base_offset, argument_bytes, offsets[COLUMNS];
    unsigned short base_register, return_column;
    char how_saved[COLUMNS];
};

enum { SAVED_AT_OFFSET = 1 };

struct frame_rules *__frame_state_for(void *address, struct frame_rules *rules)
    __attribute__((weak));

static bool is_readable(struct unwinding *unwinding, uintptr_t address)
{
    const char *page = align_down((void *)address, MIN_PAGE);
    if (page != unwinding->sound_page && !os_is_readable(page))
        return false;
    unwinding->sound_page = page;
    return true;
}

/* Whether the registers that the frame has saved can be read. A frame whose rules are expressions
 * cannot be judged, and is trusted. */
static bool can_leave(struct unwinding *unwinding, struct _Unwind_Context *context)
{
    struct frame_rules rules;
    if (!__frame_state_for || !__frame_state_for((char *)_Unwind_GetIP(context) - 1, &rules))
        return true;
    uintptr_t base = rules.base_register == STACK_POINTER
                         ? _Unwind_GetCFA(context)
                         : _Unwind_GetGR(context, rules.base_register);
    for (size_t i = 0; i < COLUMNS; i++) {
        uintptr_t saved = base + (uintptr_t)(rules.base_offset + rules.offsets[i]);
        if (rules.how_saved[i] == SAVED_AT_OFFSET &&
            (saved % sizeof saved != 0 || !is_readable(unwinding, saved)))
            return false;
    }
    return true;
}

#else
#define can_leave(unwinding, context) true
#endif

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument)
{
    struct unwinding *unwinding = argument;
    struct stack *stack = unwinding->stack;
    uintptr_t address = _Unwind_GetIP(context);
    if (stack->depth == 0 && is_own_code(address))
        return is_lost ? _URC_END_OF_STACK : _URC_NO_REASON;
    if (address == 0 || address >> ADDRESS_BITS)
        return _URC_END_OF_STACK;
    stack->frames[stack->depth++] = address;
    bool goes_on = stack->depth < MAX_FRAMES && !is_lost && can_leave(unwinding, context);
    return goes_on ? _URC_NO_REASON : _URC_END_OF_STACK;
}

void stack_capture(struct stack *stack)
{
    stack->depth = 0;
    is_lost = false;
    struct table_bases bases;
    struct unwinding unwinding = {stack, align_down(__builtin_frame_address(0), MIN_PAGE)};
    /* The unwinder aborts if it cannot find its own table, as in a static program with no index. */
    if (__real__Unwind_Find_FDE((void *)stack_capture, &bases))
        _Unwind_Backtrace(add_frame, &unwinding);
}

/* The unwinder is GCC's, and the build links a private copy of it. The program's own copy calls
 * malloc while it holds the lock on frames that a JIT has registered, and would deadlock if that
 * call were sampled. Ours knows of no such frames, so it never allocates; and it finds libraries
 * with _dl_find_object, which takes no lock. */
#include "profile/stack.h"

#include <unwind.h>

const void *_Unwind_Find_FDE(const void *address, void *bases);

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

static _Unwind_Reason_Code add_frame(struct _Unwind_Context *context, void *argument)
{
    struct stack *stack = argument;
    uintptr_t address = _Unwind_GetIP(context);
    if (address != 0 && (stack->depth != 0 || !is_own_code(address)))
        stack->frames[stack->depth++] = address;
    return stack->depth < MAX_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

void stack_capture(struct stack *stack)
{
    stack->depth = 0;
    /* The unwinder aborts if it cannot find its own table, as in a static program with no index. */
    void *bases[3];
    if (_Unwind_Find_FDE((void *)stack_capture, bases))
        _Unwind_Backtrace(add_frame, stack);
}

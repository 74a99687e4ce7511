/* Call stacks, from the unwinding tables that every compiler emits. */
#ifndef FITALLOC_PROFILE_STACK_H
#define FITALLOC_PROFILE_STACK_H

#include "base/base.h"

#define MAX_FRAMES 64 /* each costs a search of the tables, and the outer ones say the least */

struct stack {
    size_t depth;
    uintptr_t frames[MAX_FRAMES]; /* return addresses, innermost first */
};

/* The stack of the program's call, without the allocator's own frames. It may be empty. */
void stack_capture(struct stack *stack);

#endif

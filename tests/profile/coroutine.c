/* Allocates on a stack of its own that ends badly, as a coroutine's may. The argument says how. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { STACK_SIZE = 1 << 18, GUARD_SIZE = 1 << 20 };

static uintptr_t last_return_address;

static __attribute__((noinline)) void note_caller(volatile char *unused)
{
    last_return_address = (uintptr_t)__builtin_return_address(0) + (uintptr_t)*unused;
}

/* Each leaves a return address whose frame the unwinder would look for in a certain way. */
static __attribute__((noinline)) void with_large_frame(void)
{
    volatile char room[GUARD_SIZE / 2];
    room[0] = 0;
    note_caller(room);
    room[1] = 0;
}

static __attribute__((noinline)) void with_frame_pointer(size_t size)
{
    volatile char room[size];
    room[0] = 0;
    note_caller(room);
    room[1] = 0;
}

static __attribute__((noinline, noreturn)) void coroutine(void)
{
    for (int i = 0; i < 64; i++) {
        if (!malloc(100000))
            abort();
    }
    exit(EXIT_SUCCESS);
}

static uintptr_t ending(const char *name, const char *guard)
{
    if (strcmp(name, "large-frame") == 0)
        with_large_frame();
    else if (strcmp(name, "frame-pointer") == 0)
        with_frame_pointer(strlen(name));
    else
        return strcmp(name, "guard") == 0 ? (uintptr_t)guard + 64 : strtoull(name, NULL, 16);
    return last_return_address;
}

int main(int argc, char **argv)
{
    char *stack =
        mmap(NULL, STACK_SIZE + GUARD_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (argc < 2 || mprotect(stack, STACK_SIZE, PROT_READ | PROT_WRITE) != 0)
        return EXIT_FAILURE;
    uintptr_t *top = (uintptr_t *)(stack + STACK_SIZE) - 1;
    *top = ending(argv[1], stack + STACK_SIZE);
    __asm__ volatile("mov %0, %%rsp; mov $0xdead00, %%ebp; jmp *%1"
                     :
                     : "a"(top), "c"(coroutine)
                     : "memory");
    return EXIT_FAILURE;
}

// Every form of new and delete. Built as a program, and as a module for a C program to load.
#include "live_bytes.h"

#include <cstdint>
#include <new>

namespace
{

constexpr size_t impossible = SIZE_MAX / 2;
constexpr size_t alignment = 4096;
constexpr std::align_val_t aligned{alignment};

struct form {
    bool throws, is_aligned;
    void *(*take)(size_t size);
    void (*give)(void *ptr, size_t size);
};

#define FORM(throws, is_aligned, take, give)                                                       \
    {                                                                                              \
        throws, is_aligned, [](size_t n) { return take; },                                         \
            [](void *p, [[maybe_unused]] size_t n) { give; }                                       \
    }

const form forms[] = {
    FORM(true, false, operator new(n), operator delete(p)),
    FORM(true, false, operator new(n), operator delete(p, n)),
    FORM(true, false, operator new[](n), operator delete[](p)),
    FORM(true, false, operator new[](n), operator delete[](p, n)),
    FORM(true, true, operator new(n, aligned), operator delete(p, aligned)),
    FORM(true, true, operator new(n, aligned), operator delete(p, n, aligned)),
    FORM(true, true, operator new[](n, aligned), operator delete[](p, aligned)),
    FORM(true, true, operator new[](n, aligned), operator delete[](p, n, aligned)),
    FORM(false, false, operator new(n, std::nothrow), operator delete(p, std::nothrow)),
    FORM(false, false, operator new[](n, std::nothrow), operator delete[](p, std::nothrow)),
    FORM(false,
         true, operator new(n, aligned, std::nothrow), operator delete(p, aligned, std::nothrow)),
    FORM(false, true, operator new[](n, aligned, std::nothrow),
                      operator delete[](p, aligned, std::nothrow)),
};

void check_served_by_fitalloc(const form &tried)
{
    static const size_t sizes[] = {0, 24, 1000, 5000, MIB, 33 * MIB};
    for (size_t size : sizes) {
        size_t live = live_bytes();
        void *ptr = tried.take(size);
        CHECK(ptr && reinterpret_cast<uintptr_t>(ptr) % (tried.is_aligned ? alignment : 16) == 0);
        CHECK(live_bytes() > live + size || (size > 0 && live_bytes() == live + size));
        tried.give(ptr, size);
        tried.give(nullptr, size);
        CHECK_EQUAL(live_bytes(), live);
    }
}

void check_refused(const form &tried)
{
    try {
        CHECK(tried.take(impossible) == nullptr && !tried.throws);
    } catch (const std::bad_alloc &) {
        CHECK(tried.throws);
    }
}

size_t handler_calls;

void check_handler_runs_until_it_gives_up(const form &tried)
{
    handler_calls = 0;
    std::set_new_handler([] {
        if (++handler_calls == 3)
            std::set_new_handler(nullptr);
    });
    check_refused(tried);
    CHECK_EQUAL(handler_calls, 3);
}

void check_handler_may_throw(const form &tried)
{
    std::set_new_handler([] { throw std::bad_alloc(); });
    check_refused(tried);
    std::set_new_handler(nullptr);
}

void check_handler_may_make_room(const form &tried)
{
    handler_calls = 0;
    CHECK(fit_set_options("limit=64M") == 0);
    std::set_new_handler([] { CHECK(++handler_calls == 1 && fit_set_options("limit=0") == 0); });
    void *ptr = tried.take(128 * MIB);
    CHECK(ptr && handler_calls == 1);
    tried.give(ptr, 128 * MIB);
    std::set_new_handler(nullptr);
}

} // namespace

int main()
{
    for (const form &tried : forms) {
        check_served_by_fitalloc(tried);
        check_refused(tried);
        check_handler_runs_until_it_gives_up(tried);
        check_handler_may_throw(tried);
        check_handler_may_make_room(tried);
    }
    return 0;
}

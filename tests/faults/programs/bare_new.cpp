// An impossible new, in code that uses nothing else of the C++ runtime. With -static-libstdc++ it
// then has only the parts that it names. Built as a program, and as a module.
#include "support/check.h"

#include <cstdint>
#include <new>

namespace
{

volatile size_t impossible = SIZE_MAX / 4;
char *volatile kept;

bool is_refused()
{
    try {
        kept = new char[impossible];
    } catch (const std::bad_alloc &) {
        return true;
    }
    return false;
}

} // namespace

int main()
{
    CHECK(is_refused());
#if WITH_HANDLER
    static size_t calls;
    std::set_new_handler([] {
        if (++calls == 3)
            std::set_new_handler(nullptr);
    });
    CHECK(is_refused());
    CHECK_EQUAL(calls, 3);
#endif
    return 0;
}

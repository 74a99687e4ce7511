// A program may replace only the basic new and delete. The standard says that the array, sized and
// nothrow forms then call those, so the drop-in's forms must too.
#include "live_bytes.h"

#include <cstddef>
#include <new>

namespace
{

// A prefix makes these pointers useless to any other delete.
constexpr size_t prefix = alignof(std::max_align_t);
constexpr size_t size = 100;
size_t news, deletes;

} // namespace

#define KEPT_APART __attribute__((noinline)) // or the compiler pairs our malloc with their delete

KEPT_APART void *operator new(size_t bytes)
{
    auto *start = static_cast<char *>(malloc(prefix + bytes));
    CHECK(start);
    news++;
    return start + prefix;
}

KEPT_APART void operator delete(void *ptr) noexcept
{
    if (ptr) {
        deletes++;
        free(static_cast<char *>(ptr) - prefix);
    }
}

int main()
{
    size_t live = live_bytes();
    news = deletes = 0;
    void *first = operator new(size);
    CHECK(live_bytes() > live);
    // NOLINTNEXTLINE(clang-analyzer-unix.MismatchedDeallocator): it must reach our own delete
    operator delete(first, size);
    operator delete[](operator new[](size));
    operator delete[](operator new[](size), size);
    operator delete(operator new(size, std::nothrow), std::nothrow);
    operator delete[](operator new[](size, std::nothrow), std::nothrow);
    CHECK_EQUAL(news, 5);
    CHECK_EQUAL(deletes, 5);

    // The aligned forms are a family of their own.
    operator delete (operator new (size, std::align_val_t{64}), size, std::align_val_t{64});
    CHECK_EQUAL(news + deletes, 10);
    CHECK_EQUAL(live_bytes(), live);
    return 0;
}

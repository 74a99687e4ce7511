// A C++ program to record: every form of new, with sizes that test_record.py looks for.
#include <cstdint>
#include <cstdlib>
#include <new>

int main()
{
    const std::align_val_t wide{128};
    operator delete(operator new(8001));
    operator delete[](operator new[](8002));
    operator delete(operator new(8003, std::nothrow), std::nothrow);
    operator delete[](operator new[](8004, std::nothrow), std::nothrow);
    operator delete(operator new(8005, wide), wide);
    operator delete[](operator new[](8006, wide), wide);
    operator delete(operator new(8007, wide, std::nothrow), wide, std::nothrow);
    operator delete[](operator new[](8008, wide, std::nothrow), wide, std::nothrow);

    volatile std::size_t too_much = SIZE_MAX / 4;
    try {
        operator delete(operator new(too_much, std::nothrow));
        operator delete[](operator new[](too_much));
    } catch (const std::bad_alloc &) {
        return EXIT_SUCCESS;
    }
    return EXIT_FAILURE;
}

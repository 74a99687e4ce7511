// The C++ header. It is built as C++11 without exceptions or RTTI too.
#include <fitalloc.hpp>

#include "support/check.h"

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace
{

template <class T> using vector = std::vector<T, fit::allocator<T>>;

struct alignas(256) wide {
    char byte;
};

size_t live_bytes(fit_heap *heap)
{
    fit_stats stats = {};
    stats.size = sizeof stats;
    CHECK(fit_get_stats(heap, &stats) == 0);
    return stats.live_bytes;
}

void the_default_is_the_main_heap(fit_heap *)
{
    size_t before = live_bytes(fit_main_heap());
    vector<char> bytes(MIB);
    CHECK_AT_MOST(before + MIB, live_bytes(fit_main_heap()));
}

void nodes_and_shared_pointers_come_from_the_heap(fit_heap *heap)
{
    using entry = std::pair<const int, int>;
    std::map<int, int, std::less<int>, fit::allocator<entry>> squares{fit::allocator<entry>(heap)};
    for (int i = 0; i < 100; i++)
        squares[i] = i * i;
    size_t in_map = live_bytes(heap);
    CHECK_AT_MOST(100 * sizeof(entry), in_map);
    auto shared = std::allocate_shared<int>(fit::allocator<int>(heap), squares.at(9));
    CHECK(*shared == 81 && live_bytes(heap) > in_map);
}

void alignment_is_kept(fit_heap *heap)
{
    for (size_t count = 1; count < 20; count++) {
        vector<wide> items(count, wide(), fit::allocator<wide>(heap));
        CHECK(reinterpret_cast<uintptr_t>(items.data()) % alignof(wide) == 0);
    }
}

void a_move_or_swap_takes_the_heap_along_and_a_copy_does_not(fit_heap *heap)
{
    vector<int> there(10, 1, fit::allocator<int>(heap)), here(20, 2), copy;
    CHECK(there.get_allocator() != here.get_allocator());
    here.swap(there);
    copy = here;
    CHECK(copy.get_allocator() == fit::allocator<char>());
    there = std::move(here);
    CHECK(there.get_allocator().heap() == heap && there == copy);
}

#ifdef __cpp_exceptions
template <class Error, class Action> bool throws(Action action)
{
    try {
        action();
    } catch (const Error &) {
        return true;
    }
    return false;
}

void no_room_throws(fit_heap *heap)
{
    fit::allocator<long> allocator(heap);
    fit::memory_resource resource(heap);
    CHECK(throws<std::bad_alloc>([&] { (void)allocator.allocate(MIB); }));
    CHECK(throws<std::bad_array_new_length>([&] { (void)allocator.allocate(SIZE_MAX / 8 + 2); }));
    CHECK(throws<std::bad_alloc>([&] { (void)resource.allocate(2 * MIB); }));
}

void a_resource_serves_nested_containers(fit_heap *heap)
{
    fit::memory_resource resource(heap), same(heap), other;
    std::pmr::vector<std::pmr::string> lines(&resource);
    lines.emplace_back(10000, 'x');
    CHECK_AT_MOST(10000, live_bytes(heap));
    CHECK(resource == same && resource != other && other != *std::pmr::new_delete_resource());
    void *page = resource.allocate(1, 4096);
    CHECK(reinterpret_cast<uintptr_t>(page) % 4096 == 0);
    same.deallocate(page, 1, 4096);
}
#endif

void run(void (*test)(fit_heap *))
{
    fit_heap_options options = {};
    options.size = sizeof options;
    options.limit = MIB;
    fit_heap *heap = fit_heap_create(&options, nullptr);
    test(heap);
    CHECK_EQUAL(live_bytes(heap), 0);
    fit_heap_destroy(heap);
}

} // namespace

int main()
{
    run(the_default_is_the_main_heap);
    run(nodes_and_shared_pointers_come_from_the_heap);
    run(alignment_is_kept);
    run(a_move_or_swap_takes_the_heap_along_and_a_copy_does_not);
#ifdef __cpp_exceptions
    run(no_room_throws);
    run(a_resource_serves_nested_containers);
#endif
}

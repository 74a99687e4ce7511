// fitalloc for C++: a standard allocator (C++11) and a memory resource (C++17). See fitalloc(3).
//
// Each uses the main heap, or a heap that it is given and does not own. That heap must outlive
// every container that uses it. Both throw std::bad_alloc when the heap has no room.
#ifndef FITALLOC_HPP
#define FITALLOC_HPP

#include "fitalloc.h"

#include <cstddef>
#include <cstdlib>
#include <new>
#include <type_traits>

#if __cplusplus >= 201703L
#include <memory_resource>
#endif

namespace fit
{
namespace detail
{

template <class Error> [[noreturn]] void fail()
{
#ifdef __cpp_exceptions
    throw Error();
#else
    std::abort();
#endif
}

inline void *allocate(fit_heap *heap, std::size_t size, std::size_t alignment)
{
    void *ptr = alignment <= alignof(std::max_align_t)
                    ? fit_heap_malloc(heap, size)
                    : fit_heap_aligned_alloc(heap, alignment, size);
    if (!ptr)
        fail<std::bad_alloc>();
    return ptr;
}

} // namespace detail

// Two are equal if they use the same heap. A container that is moved or swapped takes its heap
// along; one that is assigned a copy keeps its own.
template <class T> class allocator
{
  public:
    using value_type = T;
    using propagate_on_container_move_assignment = std::true_type;
    using propagate_on_container_swap = std::true_type;

    allocator() noexcept : heap_(fit_main_heap())
    {
    }
    explicit allocator(fit_heap *heap) noexcept : heap_(heap)
    {
    }
    template <class U> allocator(const allocator<U> &other) noexcept : heap_(other.heap())
    {
    }

    T *allocate(std::size_t count)
    {
        const std::size_t size =
            sizeof(T); // NOLINT(bugprone-sizeof-expression): T may be a pointer
        if (count > static_cast<std::size_t>(-1) / size)
            detail::fail<std::bad_array_new_length>();
        return static_cast<T *>(detail::allocate(heap_, count * size, alignof(T)));
    }

    void deallocate(T *ptr, std::size_t) noexcept
    {
        fit_heap_free(heap_, ptr);
    }

    fit_heap *heap() const noexcept
    {
        return heap_;
    }

  private:
    fit_heap *heap_;
};

template <class T, class U> bool operator==(const allocator<T> &a, const allocator<U> &b) noexcept
{
    return a.heap() == b.heap();
}

template <class T, class U> bool operator!=(const allocator<T> &a, const allocator<U> &b) noexcept
{
    return !(a == b);
}

#if __cplusplus >= 201703L
// Two are equal if they use the same heap. Without RTTI, one is equal only to itself.
class memory_resource : public std::pmr::memory_resource
{
  public:
    memory_resource() noexcept : heap_(fit_main_heap())
    {
    }
    explicit memory_resource(fit_heap *heap) noexcept : heap_(heap)
    {
    }

    fit_heap *heap() const noexcept
    {
        return heap_;
    }

  private:
    void *do_allocate(std::size_t size, std::size_t alignment) override
    {
        return detail::allocate(heap_, size, alignment);
    }

    void do_deallocate(void *ptr, std::size_t, std::size_t) override
    {
        fit_heap_free(heap_, ptr);
    }

    bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
    {
#ifdef __cpp_rtti
        const auto *ours = dynamic_cast<const memory_resource *>(&other);
        return ours && ours->heap_ == heap_;
#else
        return this == &other;
#endif
    }

    fit_heap *heap_;
};
#endif

} // namespace fit

#endif

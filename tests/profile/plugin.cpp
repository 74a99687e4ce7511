// C++ that the subject loads with dlopen.
#include <stdexcept>
#include <vector>

namespace plugin
{

struct node {
    node *next;
    char payload[56];
};

node *nodes;

__attribute__((noinline)) void hold_nodes(size_t bytes)
{
    for (size_t held = 0; held < bytes; held += sizeof(node))
        nodes = new node{nodes, {}};
}

} // namespace plugin

extern "C" void plugin_hold(size_t bytes)
{
    plugin::hold_nodes(bytes);
}

extern "C" void plugin_throw(size_t depth)
{
    try {
        std::vector<char> unwound(100);
        if (depth > 0)
            plugin_throw(depth - 1);
        throw std::runtime_error("a message that is too long to be stored in place");
    } catch (const std::runtime_error &) {
    }
}

extern "C" void __register_frame(void *table);
extern "C" void __deregister_frame(void *table);

// As a JIT does. At the next throw, the C++ runtime's unwinder calls malloc under its lock.
extern "C" void plugin_throw_past_registered_code(size_t depth)
{
    alignas(8) static unsigned table[] = {
        12, 0,  0x78010001, 16,        // the common entry: version 1, and no instructions
        20, 20, 0x1000,     0,  16, 0, // the entry of 16 bytes of code that never runs
        0,
    };
    __register_frame(table);
    plugin_throw(depth);
    __deregister_frame(table);
}

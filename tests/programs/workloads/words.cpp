// Enough templates to make the compiler allocate in earnest.
#include <cstdio>
#include <map>
#include <sstream>
#include <string>

int main()
{
    std::istringstream text("to be or not to be");
    std::map<std::string, int> counts;
    for (std::string word; text >> word;)
        counts[word]++;
    for (const auto &count : counts)
        std::printf("%s %d\n", count.first.c_str(), count.second);
    return 0;
}

#include "fuzz.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
    try {
        cakewire::fuzz::try_input({data, size});
    } catch (const cakewire::UsageError& error) {
        cakewire::fuzz::require(*error.what() != 0, "an error has a message");
    }
    return 0;
}

// Owns a file descriptor, and turns failed system calls into exceptions.
#pragma once

#include <unistd.h>

#include <cerrno>
#include <string>
#include <system_error>
#include <utility>

namespace cakewire::os {

/// Throws the error that the last system call left in errno. `failure` says what could not be done.
[[noreturn]] inline void throw_errno(const std::string& failure) {
    throw std::system_error{errno, std::generic_category(), failure};
}

/// Returns the result of a system call, or throws if the result is negative.
template <typename Result>
Result checked(Result result, const std::string& failure) {
    if (result < 0) throw_errno(failure);
    return result;
}

class Descriptor {
public:
    Descriptor() = default;
    explicit Descriptor(int number) : number_{number} {}
    Descriptor(Descriptor&& other) noexcept : number_{std::exchange(other.number_, -1)} {}
    Descriptor& operator=(Descriptor&& other) noexcept {
        std::swap(number_, other.number_);
        return *this;
    }
    ~Descriptor() {
        if (is_open()) ::close(number_);
    }

    [[nodiscard]] int get() const { return number_; }
    [[nodiscard]] bool is_open() const { return number_ >= 0; }

private:
    int number_ = -1;
};

}  // namespace cakewire::os

// A set of numbers below 4096, as a two-level bitmap, which finds its highest member or its next one in
// constant time.
#pragma once

#include <array>
#include <bit>
#include <cstdint>

namespace cakewire {

class IndexSet {
public:
    static constexpr unsigned capacity = 64 * 64;

    [[nodiscard]] bool empty() const { return words_in_use_ == 0; }

    void insert(unsigned index) {
        words_[index / 64] |= bit(index % 64);
        words_in_use_ |= bit(index / 64);
    }

    void erase(unsigned index) {
        std::uint64_t& word = words_[index / 64];
        word &= ~bit(index % 64);
        words_in_use_ &= ~(std::uint64_t{word == 0} << (index / 64));
    }

    /// The set must not be empty.
    [[nodiscard]] unsigned highest() const {
        const unsigned word = highest_bit(words_in_use_);
        return word * 64 + highest_bit(words_[word]);
    }

    /// The first member from `index` on, wrapping round. The set must not be empty.
    [[nodiscard]] unsigned next_from(unsigned index) const {
        const std::uint64_t rest = words_[index / 64] >> (index % 64);
        if (rest != 0) return index + lowest_bit(rest);
        const unsigned following = index / 64 + 1;
        const unsigned word =
            (following + lowest_bit(std::rotr(words_in_use_, static_cast<int>(following)))) % 64;
        return word * 64 + lowest_bit(words_[word]);
    }

private:
    static std::uint64_t bit(unsigned position) { return std::uint64_t{1} << position; }
    static unsigned highest_bit(std::uint64_t word) {
        return 63U - static_cast<unsigned>(std::countl_zero(word));
    }
    static unsigned lowest_bit(std::uint64_t word) { return static_cast<unsigned>(std::countr_zero(word)); }

    std::uint64_t words_in_use_ = 0;  ///< a bit for each word that is not zero
    std::array<std::uint64_t, 64> words_{};
};

}  // namespace cakewire

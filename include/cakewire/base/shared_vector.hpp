// A vector whose copies share whatever they have in common. Copying 100,000 items and changing one takes
// microseconds, and so does finding that one again. A copy that is left alone may be read by any thread.
#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <vector>

namespace cakewire {

template <typename Item>
class SharedVector {
public:
    [[nodiscard]] std::size_t size() const { return size_; }
    [[nodiscard]] const Item& operator[](std::size_t index) const {
        return (*chunks_[index / chunk_items])[index % chunk_items];
    }

    /// The vector grows if it must.
    Item& edit(std::size_t index) {
        size_ = std::max(size_, index + 1);
        while (chunks_.size() * chunk_items < size_) chunks_.push_back(std::make_shared<Chunk>());
        std::shared_ptr<Chunk>& chunk = chunks_[index / chunk_items];
        if (chunk.use_count() != 1) chunk = std::make_shared<Chunk>(*chunk);
        return (*chunk)[index % chunk_items];
    }

    /// Leaves an item that is equal already, so that its chunk stays shared.
    void set(std::size_t index, const Item& item) {
        if (index >= size_ || (*this)[index] != item) edit(index) = item;
    }

    /// The numbers of the items that `earlier` lacks, or has with another value.
    [[nodiscard]] std::vector<std::uint32_t> changed_since(const SharedVector& earlier) const {
        std::vector<std::uint32_t> changed;
        for (std::size_t start = 0; start < size_; start += chunk_items) {
            const std::size_t end = std::min(start + chunk_items, size_);
            const std::size_t chunk = start / chunk_items;
            if (end <= earlier.size_ && chunks_[chunk] == earlier.chunks_[chunk]) continue;
            for (std::size_t index = start; index < end; ++index) {
                if (index >= earlier.size_ || (*this)[index] != earlier[index])
                    changed.push_back(static_cast<std::uint32_t>(index));
            }
        }
        return changed;
    }

    /// Whether one is a copy of the other, and neither has been edited since.
    [[nodiscard]] bool is_copy_of(const SharedVector& other) const {
        return size_ == other.size_ && chunks_ == other.chunks_;
    }

private:
    static constexpr std::size_t chunk_items = 256;
    using Chunk = std::array<Item, chunk_items>;

    std::vector<std::shared_ptr<Chunk>> chunks_;
    std::size_t size_ = 0;
};

}  // namespace cakewire

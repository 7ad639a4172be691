// Who is behind each of a router's NAT mappings. The control thread writes it, and the lcores read host_key()
// without a lock. It is bounded: a new mapping takes the place of the stalest of the eight in its set.
#pragma once

#include <atomic>
#include <vector>

#include "cakewire/wire/flow_key.hpp"

namespace cakewire::pipeline {

struct NatMapping {
    wire::FlowKey outer;  ///< as it goes up, after the router
    wire::Address inner;
    bool ended = false;
};

class NatTable {
public:
    static constexpr std::uint32_t capacity = 65536;
    /// Of a mapping whose flow is silent. RFC 5382 lets a NAT forget a connection then.
    static constexpr Duration lifetime = 2h + 4min;
    /// The feed is dead when it has been silent for this long.
    static constexpr Duration feed_patience = 2min;

    explicit NatTable(std::uint64_t seed) : hash_{seed} {}

    /// Never zero.
    [[nodiscard]] std::uint32_t tag_of(const wire::FlowKey& outer) const {
        return hash_of(outer, hash_) | 1U;
    }
    /// The same for all of one host's flows, and zero for an unknown flow.
    [[nodiscard]] std::uint32_t host_key(std::uint32_t tag) const;

    /// With no mappings, it says that the feed is alive.
    void feed(std::span<const NatMapping> mappings, Instant now);
    /// The flow is still in use.
    void renew(const wire::FlowKey& outer, Instant now);
    /// Forgets what is stale, which is everything if the feed is dead.
    void age(Instant now);

    [[nodiscard]] std::optional<wire::Address> inner_of(const wire::FlowKey& outer) const;
    [[nodiscard]] bool feed_is_alive() const { return last_fed_.has_value(); }
    [[nodiscard]] std::size_t size() const;

private:
    static constexpr std::uint32_t ways = 8;
    struct Note {
        Instant lapses;
        wire::Address inner;
    };

    static std::size_t first_of_set(std::uint32_t tag) {
        return std::size_t{scale_down(tag, capacity / ways)} * ways;
    }
    [[nodiscard]] std::optional<std::size_t> index_of(std::uint32_t tag) const;
    void learn(const NatMapping& mapping, Instant now);
    void forget(std::size_t index);

    KeyedHash hash_;
    std::vector<std::atomic<std::uint64_t>> slots_ =
        decltype(slots_)(capacity);  ///< a tag, and then a host's key
    std::vector<Note> notes_{capacity};
    std::optional<Instant> last_fed_;
};

}  // namespace cakewire::pipeline

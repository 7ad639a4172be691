// Which host is behind each of a router's NAT mappings. The control thread writes the table, and the lcores
// read it without a lock. The table is bounded: a new mapping evicts the stalest of its set.
#pragma once

#include <span>

#include "cakewire/base/set_associative.hpp"
#include "cakewire/wire/flow_key.hpp"
#include "cakewire/wire/shared_address.hpp"

namespace cakewire::pipeline {

struct NatMapping {
    wire::FlowKey outer;  ///< as the flow goes up, after the router
    wire::Address inner;
    bool ended = false;
};

class NatTable {
public:
    static constexpr std::uint32_t capacity = 65536;
    /// How long a mapping lasts once its flow is silent. RFC 5382 lets a NAT forget a connection then.
    static constexpr Duration lifetime = 2h + 4min;
    /// The feed counts as dead when it has been silent for this long.
    static constexpr Duration feed_timeout = 2min;

    explicit NatTable(std::uint64_t seed) : fingerprinter_{seed}, hash_{seed} {}

    // For any thread.

    [[nodiscard]] std::uint64_t fingerprint(wire::FlowKey outer) const {
        // The router's table does not say which circuit a flow is on.
        outer.circuit = {};
        return fingerprinter_(outer);
    }
    /// A key that all flows of one inner host share, for wire::Packet::lan_host. Zero for an unknown flow.
    [[nodiscard]] std::uint32_t host_key(std::uint64_t fingerprint) const;
    /// The address that has this key. Returns nothing if the flow is not that host's any more.
    [[nodiscard]] std::optional<wire::Address> address_of(std::uint64_t fingerprint,
                                                          std::uint32_t host_key) const;

    // For the control thread.

    /// An empty list only says that the feed is alive.
    void feed(std::span<const NatMapping> mappings, Instant now);
    /// Extends the life of a mapping whose flow is still in use.
    void renew(const wire::FlowKey& outer, Instant now);
    /// Forgets the mappings that have expired, and while the feed is dead, those whose flows have fallen
    /// silent.
    void expire(Instant now);

    [[nodiscard]] std::optional<wire::Address> inner_of(const wire::FlowKey& outer) const;
    [[nodiscard]] bool feed_is_alive() const { return last_fed_.has_value(); }
    /// When the feed last came alive. Mappings from before then may be missing.
    [[nodiscard]] Instant fed_since() const { return fed_since_; }
    [[nodiscard]] std::size_t size() const { return size_; }

private:
    static constexpr std::uint64_t empty_tag = 0;

    /// A key is odd, since zero means no host.
    [[nodiscard]] std::uint32_t key_of(const wire::Address& inner) const {
        return hash_of(inner, hash_) | 1U;
    }

    [[nodiscard]] std::uint32_t set_of(std::uint64_t fingerprint) const {
        return index_.set_of(static_cast<std::uint32_t>(fingerprint >> 32U));
    }
    [[nodiscard]] std::optional<std::uint32_t> slot_of(std::uint64_t fingerprint) const {
        return index_.find(set_of(fingerprint), fingerprint);
    }
    void insert(const NatMapping& mapping, Instant now);
    void erase(std::uint32_t slot);

    wire::FlowFingerprinter fingerprinter_;
    KeyedHash hash_;
    SetAssociativeIndex<SharedTagSet> index_{capacity};
    std::vector<std::atomic<std::uint32_t>> host_keys_ = decltype(host_keys_)(capacity);
    /// A reader can tell a torn address by its host's key.
    std::vector<wire::SharedAddress> addresses_ = decltype(addresses_)(capacity);
    std::vector<Instant> expiries_ = decltype(expiries_)(capacity);
    std::size_t size_ = 0;
    std::optional<Instant> last_fed_;
    Instant fed_since_;
};

}  // namespace cakewire::pipeline

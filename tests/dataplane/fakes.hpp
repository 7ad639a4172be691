// A port and a wiring that live in memory, and that a test can break in every way that a real one breaks.
#pragma once

#include <deque>

#include "cakewire/dataplane/eal.hpp"
#include "dataplane/wiring.hpp"
#include "support/test.hpp"

namespace cakewire::testing {

/// DPDK can start only once in a process.
inline void start_eal() { static const dataplane::Eal eal{{}, {}, {}}; }

/// Throws, as many times as it has been told to.
struct Failures {
    void strike(const std::string& call) {
        if (left == 0) return;
        --left;
        throw std::runtime_error{call + " has failed"};
    }

    unsigned left = 0;
};

class FakePort final : public dataplane::Port, public dataplane::Queues {
public:
    explicit FakePort(std::string name, dataplane::PortNeeds needs = {})
        : name_{std::move(name)}, needs_{needs} {}
    ~FakePort() override { release_sent_buffers(); }

    [[nodiscard]] const std::string& name() const override { return name_; }
    [[nodiscard]] dataplane::PortNeeds needs() const override { return needs_; }

    dataplane::PortHandle open(const dataplane::Pool& pool) override {
        EXPECT_FALSE(is_open) << name_ << " was opened twice";
        opening.strike("open");
        if (!present) throw std::runtime_error{"there is no such port"};
        pool_ = pool.get();
        is_open = has_program = true;
        defect.clear();
        return {.queues = this, .pool = pool_, .wake_ups = {{}}};
    }

    void close() noexcept override {
        is_open = diverting = false;
        release_sent_buffers();
    }

    [[nodiscard]] dataplane::PortState inspect() const override {
        inspecting.strike("inspect");
        return {.present = present,
                .up = up,
                .carrier = present && up && cable,
                .can_be_set_down = true,
                .mtu = mtu,
                .needs_mending = is_open && !has_program,
                .defect = is_open ? defect : ""};
    }

    dataplane::Mending mend() override {
        mending.strike("mend");
        dataplane::Mending result{.left = beyond_mending};
        if (!has_program) result.mended.emplace_back("its program was gone");
        has_program = true;
        return result;
    }

    void set_up(bool wanted) override {
        setting_up.strike("set_up");
        up = wanted;
    }

    void set_diverting(bool on) noexcept override { diverting = on && is_open; }
    [[nodiscard]] sense::PortStats stats() const override { return {.driver = is_open ? "fake" : ""}; }

    std::size_t receive(std::uint16_t /*queue*/, std::span<rte_mbuf*> buffers) override {
        EXPECT_TRUE(is_open) << name_ << " was read while closed";
        std::size_t count = 0;
        for (; count < std::min(buffers.size(), longest_burst) && !arriving.empty() && has_program; ++count) {
            buffers[count] = dataplane::copy_to_buffers(arriving.front(), pool_);
            if (buffers[count] == nullptr) break;
            arriving.pop_front();
        }
        return count;
    }

    /// Like a NIC, it keeps the buffers until later ones push them out.
    dataplane::Sent send(std::span<rte_mbuf*> buffers) override {
        constexpr std::size_t ring_size = 256;
        EXPECT_TRUE(is_open) << name_ << " was sent on while closed";
        if (refuses_frames) return {};
        for (rte_mbuf* buffer : buffers) {
            const std::span<const std::uint8_t> bytes = dataplane::first_bytes_of(buffer);
            last_sent.assign(bytes.begin(), bytes.end());
            ++sent;
            ring_.push_back(buffer);
        }
        for (; ring_.size() > ring_size; ring_.pop_front()) rte_pktmbuf_free(ring_.front());
        return {buffers.size()};
    }

    void release_sent_buffers() {
        for (rte_mbuf* buffer : std::exchange(ring_, {})) rte_pktmbuf_free(buffer);
    }

    // What the world does to it.
    bool present = true;
    bool cable = true;
    bool has_program = false;
    bool refuses_frames = false;
    std::uint32_t mtu = 1500;
    std::size_t longest_burst = 64;
    std::string defect;
    std::vector<std::string> beyond_mending;
    std::deque<Bytes> arriving;
    Failures opening, mending, setting_up;
    mutable Failures inspecting;

    // What has been done with it.
    bool is_open = false;
    bool up = true;
    bool diverting = false;
    std::uint64_t sent = 0;
    Bytes last_sent;

private:
    std::string name_;
    dataplane::PortNeeds needs_;
    rte_mempool* pool_ = nullptr;
    std::deque<rte_mbuf*> ring_;
};

class FakeWiring final : public dataplane::Wiring {
public:
    explicit FakeWiring(bool has_bypass) : has_bypass_{has_bypass} {}

    [[nodiscard]] bool has_bypass() const override { return has_bypass_; }
    [[nodiscard]] dataplane::HostPort* host() override { return nullptr; }

    dataplane::Mending mend(bool /*shaping*/) override {
        mending.strike("bridging");
        is_whole = true;
        return {};
    }

    bool is_whole = false;
    Failures mending;

private:
    bool has_bypass_;
};

}  // namespace cakewire::testing

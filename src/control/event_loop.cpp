#include "cakewire/control/event_loop.hpp"

#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <list>

#include "front_channel.hpp"
#include "rpc_server.hpp"

namespace cakewire::control {

struct Ticker {
    Duration interval;
    std::function<void()> action;
    Instant due;
};

class SignalWatch {
public:
    SignalWatch(asio::io_context& context, int signal, std::function<void()> action)
        : signals_{context, signal}, action_{std::move(action)} {
        wait();
    }

private:
    void wait() {
        signals_.async_wait([this](AsioError error, int /*signal*/) {
            if (error) return;
            action_();
            wait();
        });
    }

    asio::signal_set signals_;
    std::function<void()> action_;
};

class ReadWatch {
public:
    ReadWatch(asio::io_context& context, int descriptor, std::function<void()> action)
        : descriptor_{context, os::checked(::dup(descriptor), "cannot watch a descriptor")},
          action_{std::move(action)} {
        wait();
    }

    void stop() { descriptor_.close(); }

private:
    void wait() {
        descriptor_.async_wait(asio::posix::descriptor_base::wait_read, [this](AsioError error) {
            if (error) return;
            wait();
            action_();
        });
    }

    asio::posix::stream_descriptor descriptor_;
    std::function<void()> action_;
};

struct EventLoop::Parts {
    asio::io_context context{1};
    std::list<Ticker> tickers;
    std::list<SignalWatch> signals;
    std::list<ReadWatch> readers;
    std::optional<RpcServer> server;
    std::optional<FrontServer> front_server;
    std::optional<ReadWatch> front_watch;
};

EventLoop::EventLoop() : parts_{std::make_unique<Parts>()} {}
EventLoop::~EventLoop() = default;

void EventLoop::listen(const std::filesystem::path& path, const Dispatcher& dispatcher) {
    parts_->server.emplace(parts_->context, path, dispatcher);
}

void EventLoop::serve(HttpFront& front, Responder responder) {
    parts_->front_server.emplace(parts_->context, std::move(responder));
    parts_->front_watch.emplace(parts_->context, front.descriptor(), [this, &front] {
        const os::Descriptor channel = front.take_channel();
        if (channel.is_open()) parts_->front_server->serve(channel);
        if (front.is_lost()) parts_->front_watch->stop();
    });
}

void EventLoop::post(std::function<void()> action) { asio::post(parts_->context, std::move(action)); }

void EventLoop::every(Duration interval, std::function<void()> action) {
    parts_->tickers.push_back({interval, std::move(action), os::now() + interval});
}

void EventLoop::on_readable(int descriptor, std::function<void()> action) {
    parts_->readers.emplace_back(parts_->context, descriptor, std::move(action));
}

void EventLoop::on_signal(int signal, std::function<void()> action) {
    parts_->signals.emplace_back(parts_->context, signal, std::move(action));
}

void EventLoop::run() {
    while (!parts_->context.stopped()) {
        run_timers();
        Instant next = os::now() + 1s;
        for (const Ticker& ticker : parts_->tickers) next = std::min(next, ticker.due);
        // Timers that are always due must not starve the rest either.
        if (parts_->context.poll_one() == 0) parts_->context.run_one_for(next - os::now());
    }
}

void EventLoop::run_timers() {
    for (Ticker& ticker : parts_->tickers) {
        if (os::now() < ticker.due) continue;
        ticker.action();
        ticker.due = os::now() + ticker.interval;
    }
}

void EventLoop::stop() { parts_->context.stop(); }

}  // namespace cakewire::control

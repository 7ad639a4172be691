// A first-in, first-out list that is linked through its nodes' own `next`, so that it allocates nothing.
// A node is in one list at most, and the list does not own it.
#pragma once

namespace cakewire {

template <typename Node>
class IntrusiveQueue {
public:
    [[nodiscard]] bool empty() const { return head_ == nullptr; }
    [[nodiscard]] Node& front() const { return *head_; }

    /// Also sets `previous`, if nodes have one. That is valid in every node but the front.
    void push(Node& node) {
        node.next = nullptr;
        if constexpr (requires { node.previous; }) node.previous = tail_;
        Node** link = empty() ? &head_ : &tail_->next;
        *link = &node;
        tail_ = &node;
    }

    Node& pop() {
        Node& node = *head_;
        head_ = node.next;
        return node;
    }

    /// Only for nodes that have `previous`.
    void erase(Node& node) {
        if (&node == head_) {
            head_ = node.next;
        } else {
            node.previous->next = node.next;
        }
        if (&node == tail_) {
            tail_ = node.previous;
        } else {
            node.next->previous = node.previous;
        }
    }

private:
    Node* head_ = nullptr;
    Node* tail_ = nullptr;
};

}  // namespace cakewire

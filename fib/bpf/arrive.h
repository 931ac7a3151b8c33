/* A packet that needs more than a glance at ingress. */
#pragma once
#include "carrier.h"
#include "decide.h"
#include "landing.h"
#include "spread.h"
#include "too_big.h"

/* The MTU that its sender must be told, or 0. An error made here, before NAT and the firewall,
 * quotes the very packet that was sent, and goes straight back.
 */
INLINE u32 mtu_to_report(struct skb *skb, void *bank, const struct settings *set,
                         const struct packet *p)
{
    const struct ip *ip = &p->head.ip;
    if (!(ip->fragment & DONT_FRAGMENT) || is_later_fragment(ip) || ip->ttl <= 1)
        return 0;
    u32 length = measure(skb, IP_AT, ip, 0).longest;
    if (length + p->growth <= set->least_mtu)
        return 0;
    if (!is_unicast(ip->source) || length > skb->len - IP_AT
        || (header_length(ip) == IP_HEADER + p->on_wire && p->sum != 0xffff))
        return 0; /* Linux discards it */
    const struct hop *hop = find_hop(skb, bank, p, p->slot & ~LAST_MEMBER);
    struct packet *trial = open_copy(TRIAL_COPY);
    if (!hop || !trial)
        return 0;
    *trial = *p;
    follow_plan(bank, trial, find(bank, ACTIONS, p->action, 0, 0), hop->ifindex);
    choose_carrier(bank, trial, &hop->link, hop->ifindex);
    u32 room = room_on(&hop->link, set, growth_of(trial));
    return length > room && room >= SMALLEST_MTU ? room : 0;
}

/* NAT and the firewall must see a chosen uplink, so Linux has to route by it. */
INLINE void mark(struct skb *skb, void *bank, const struct settings *set, u32 slot)
{
    u32 value = find_number(bank, SLOT_MARKS, slot & ~LAST_MEMBER, 0, 0);
    if (value)
        skb->mark = (skb->mark & ~set->mark_bits) | value;
}

/* An empty label needs no option between our hooks, where a firewall might object to one. */
INLINE int label_goes_in_note(const struct packet *p)
{
    const struct label *label = &p->head.label;
    if (!label->length || p->action)
        return 0;
    return (is_empty(label) && notes_arrive()) || !has_room(p, label->length)
        || (p->head.ip.ttl <= 1 && !p->on_wire);
}

INLINE enum verdict arrive(struct skb *skb, u32 state, int from_device)
{
    struct packet *p = open_copy(WORKING_COPY);
    if (!p)
        return PASS;
    enum reading reading = read_packet(skb, p, state);
    void *bank = open_bank(state);
    const struct settings *set = read_settings(state);
    if (reading == BAD_LABEL)
        count(MALFORMED);
    if (is_slot_address(p->head.ip.destination)) {
        count(MALFORMED);
        return DROP;
    }
    if (reading != READ || !bank || !set)
        return PASS;
    const struct link *from = find(bank, LINKS, skb->ifindex, 0, 0);
    if (!from)
        return PASS;

    if (from->role != CORE && may_end_tunnel(bank, set, &p->head.ip))
        return refuse_tunnel(UNTRUSTED);

    struct arrival a = {};
    int settled = 0;
    if (from_device) {
        if (!is_trusted_core(from))
            return refuse_tunnel(UNTRUSTED);
        a.unwrapped = 1;
        a.path_id = skb->cb[2];
        find_swap(bank, p, from, &a);
    } else if (state & KNOWS_TUNNELS && !p->head.label.stacked
               && is_tunnel(skb, bank, set, IP_AT, &p->head.ip)) {
        if (p->head.ip.destination != set->router_id) {
            if (let_through(bank, p, from) == DROP)
                return DROP;
            leave_note(skb, note_for(p, 0));
            return PASS;
        }
        if (!(state & ACCEPTS_TUNNELS))
            return PASS;
        enum verdict verdict = land(skb, bank, set, p, from, &a);
        if (!a.unwrapped)
            return verdict;
    }
    if (p->head.ip.protocol == ICMP) {
        if (state & ACCEPTS_TUNNELS && is_trusted_core(from)
            && relay_icmp(skb, bank, set, p) == DROP)
            return DROP;
        repair_icmp(skb, p);
    }
    if (a.unwrapped)
        settled = restore_label(p, &a);
    if (!settled && decide(skb, bank, set, p, from) == DROP)
        return DROP;
    if (a.unwrapped && label_goes_in_note(p)) {
        remove_label(p);
        settled = 1;
    }
    if (p->slot) {
        /* An inner packet's header is not written yet, and its MAC addresses may be none. */
        u32 mtu = a.unwrapped ? 0 : mtu_to_report(skb, bank, set, p);
        enum verdict verdict = mtu ? become_error(skb, from->address, mtu) : PASS;
        if (verdict != PASS) {
            let_go(skb);
            return verdict == DROP ? DROP : redirect(skb->ifindex, 0);
        }
        if (state & MARKS)
            mark(skb, bank, set, p->slot);
    } else if (spreads_by_marks(state) && !settled) {
        mark(skb, bank, set, slot_to_mark(skb, p));
    }
    settled |= a.unwrapped && has_lapsed(state); /* egress must know that a tunnel brought it */
    leave_note(skb, note_for(p, settled));
    return write_packet(skb, p);
}

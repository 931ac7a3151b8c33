/* A packet that needs more than a glance at egress. Linux has routed it by its usual route, and the
 * firewall has let it pass. Now it gets its label, and goes to the link that was chosen for it.
 */
#pragma once
#include "carrier.h"
#include "decide.h"
#include "hops.h"
#include "shortcut.h"
#include "too_big.h"

/* False if the packet must be dropped. */
INLINE int guard_link(void *bank, struct packet *p, const struct link *to, u32 ifindex,
                      const u16 *mac)
{
    if (!p->head.label.length || to->role == CORE)
        return 1;
    if (p->head.label.stacked)
        return 0;
    if (neighbor_at(bank, to, ifindex, mac).peer)
        keep_external_part(p);
    else
        remove_label(p);
    return 1;
}

INLINE int can_grow(struct skb *skb, const struct packet *p)
{
    const struct ip *ip = &p->head.ip;
    if (!skb->gso_size)
        return skb->len <= LONGEST_TO_GROW;
    /* Linux loses its own UDP burst as it grows, if it was made for a link without offloads. */
    be16 checksum;
    if (ip->protocol == UDP && !skb->ingress_ifindex)
        return is_unfinished(skb, payload_at(p) + checksum_offset(ip), &checksum);
    return ip->protocol == TCP || ip->protocol == UDP;
}

/* A forwarded packet for a marked slot has been routed by it, and may not change its link now. */
INLINE const struct hop *keep_to_uplink(struct skb *skb, void *bank, const struct settings *set,
                                        const struct packet *p, const struct hop *hop, u32 slot)
{
    if (!hop || !hop->link.marked || !skb->ingress_ifindex)
        return hop;
    skb->mark &= ~set->mark_bits;
    if (hop->ifindex == skb->ifindex)
        return hop;
    const struct link *routed = find(bank, SLOT_LINKS, slot, skb->ifindex, 0);
    struct hop *other = cache_entry(slot);
    if (routed && other) { /* Linux has picked another of the slot's hops */
        *other = (struct hop){.ifindex = skb->ifindex, .resolved = 1, .link = *routed};
        if (IP_AT)
            load_bytes(skb, RECEIVER, other->mac, sizeof other->mac);
        return other;
    }
    struct signs *seen = open_signs();
    if (seen)
        stamp(&seen->mark_lost);
    return 0;
}

/* Write the label, count, and send. With no `hop`, the packet stays on this link. */
INLINE enum verdict finish(struct skb *skb, const struct settings *set, struct packet *p,
                           const struct hop *hop, be32 path_id, const struct traffic *traffic,
                           u32 usual_account)
{
    if (write_packet(skb, p) == DROP)
        return DROP;
    if (p->landing && !wrap(skb, set, &p->head.ip, read_ports(skb, p), p->landing, path_id)) {
        count(NO_ROOM);
        p->landing = 0;
        if (!p->head.label.length) { /* the chosen neighbour might send it straight back */
            hop = 0;
            p->account = usual_account;
        }
    }
    const int labelled = p->head.label.length || p->landing;
    if (labelled != !!p->labelled)
        count(labelled ? INSERTED : REMOVED);
    account(p->account, traffic);
    if (!hop || is_bound_for(skb, hop))
        return let_go(skb);
    return send_by(skb, hop, p->slot & ~LAST_MEMBER);
}

/* `p` has its label for `hop`, and came as `situation` says. See quick_depart. */
INLINE void remember(const struct situation *situation, const struct packet *p,
                     const struct action *action, const struct hop *hop, be32 path_id, u32 room)
{
    const struct label *label = &p->head.label;
    const int labelled = label->length || p->landing;
    const int simple = p->on_wire ? situation->path_id && !p->landing && !(p->state & CORE_ROUTER)
                                  : !action || action->kind == HASH;
    if (!situation->link || !simple || hop->link.marked || label->stacked | label->e_path_id
        || (label->length && !label->selector))
        return;
    record_shortcut(&(struct shortcut){
        *situation, p->state, p->slot, room < LONGEST_TO_GROW - 64 ? room : LONGEST_TO_GROW - 64,
        labelled ? path_id : 0, p->landing, p->account,
        labelled == !!p->labelled ? EVENTS : labelled ? INSERTED : REMOVED,
    });
}

INLINE enum verdict depart(struct skb *skb, void *bank, const struct settings *set, struct packet *p,
                           const struct action *action, const struct situation *situation,
                           int unfit)
{
    const struct traffic traffic = measure(skb, IP_AT, &p->head.ip, p->on_wire);
    const u32 slot = p->slot & ~LAST_MEMBER, usual_account = action ? action->usual_account : 0;
    const struct hop *hop = slot && !unfit ? find_hop(skb, bank, p, slot) : 0;
    hop = keep_to_uplink(skb, bank, set, p, hop, slot);
    be32 path_id = 0;
    if (hop) {
        const struct head before = p->head;
        follow_plan(bank, p, action, hop->ifindex);
        if (!guard_link(bank, p, &hop->link, hop->ifindex, hop->mac))
            goto refuse;
        path_id = choose_carrier(bank, p, &hop->link, hop->ifindex);
        const int growth = growth_of(p);
        const u32 room = room_on(&hop->link, set, growth);
        if (traffic.longest <= room && (growth <= 0 || can_grow(skb, p))) {
            p->account = p->labelled ? hop->link.switched : action ? action->account : 0;
            if (action && action->exit)
                count(STACKED);
            remember(situation, p, action, hop, path_id, room);
        } else {
            p->head = before;
            enum verdict verdict = traffic.longest > room ? too_big(skb, p, room) : PASS;
            if (verdict != PASS)
                return verdict;
            hop = 0;
            unfit = 1;
        }
    }
    if (!hop && (slot || p->head.label.length)) {
        if (slot) {
            abandon_plan(p);
            count(unfit ? NO_ROOM : FELL_BACK);
            p->account = usual_account;
        }
        const struct link other = {}, *to = find(bank, LINKS, skb->ifindex, 0, 0) ?: &other;
        u16 mac[3] = {};
        if (IP_AT && to->role != CORE)
            load_bytes(skb, RECEIVER, mac, sizeof mac);
        if (!guard_link(bank, p, to, skb->ifindex, mac))
            goto refuse;
        const struct label before = p->head.label;
        p->landing = 0;
        path_id = choose_carrier(bank, p, to, skb->ifindex);
        const int growth = growth_of(p);
        const u32 room = room_on(to, set, growth);
        if (growth > 0 && (traffic.longest > room || !can_grow(skb, p))) {
            enum verdict verdict = !unfit && traffic.longest > room ? too_big(skb, p, room) : PASS;
            if (verdict != PASS)
                return verdict;
            p->landing = 0;
            p->head.label = before;
            if (!p->on_wire || (p->state & SENDS_TUNNELS && is_empty(&before)))
                remove_label(p);
        }
    }
    return finish(skb, set, p, hop, path_id, &traffic, usual_account);
refuse:
    count(STACK_REFUSED);
    return DROP;
}

/* `note` is 0 for the router's own packets, which are decided here. */
INLINE enum verdict leave(struct skb *skb, u32 state, u32 note, int unfit)
{
    const int own = !skb->ingress_ifindex;
    struct packet p;
    enum reading reading = read_packet(skb, &p, state);
    if (reading == BAD_LABEL && own)
        count(MALFORMED);
    void *bank = open_bank(state);
    const struct settings *set = read_settings(state);
    if (reading != READ || !bank || !set)
        return let_go(skb);
    const struct link sockets = {.role = HOST, .trusted = 1};
    const struct link *from = own ? &sockets : find(bank, LINKS, skb->ingress_ifindex, 0, 0);
    if (from && note == SENT)
        return PASS;
    const int stacked = p.head.label.stacked && from && from->trusted && from->role != EXTERNAL;
    const int tunnel = state & KNOWS_TUNNELS && !stacked && is_tunnel(skb, bank, set, IP_AT, &p.head.ip);
    if (tunnel && !is_trusted_core(from))
        return refuse_tunnel(UNTRUSTED);
    if (!from) { /* it came in where the program is not attached, so not even its note counts */
        if (p.on_wire) {
            count(UNTRUSTED);
            count(REMOVED);
            remove_label(&p);
        }
        return write_packet(skb, &p);
    }

    struct situation situation = {skb->ingress_ifindex, note, p.head.ip.destination};
    const struct label *label = &p.head.label;
    if (note == SEEN && label->kind == HASH && label->flags == WAS_INSERTED && !label->e_path_id)
        situation.path_id = label->selector;
    const struct action *action = 0;
    if (note & BY_ACTION && (action = find(bank, ACTIONS, note & ~BY_ACTION, 0, 0))) {
        p.slot = slot_of(bank, &p, action);
        p.account = action->usual_account;
    } else if (names_slot(note)) {
        p.slot = note & SLOT_BITS;
        if (note & WAS_LABELLED) {
            p.labelled = 1;
            if (has_room(&p, SHORT_LABEL))
                add_label(&p);
        }
    } else if (note != SEEN && !tunnel) {
        situation.link = 0; /* no shortcut, since rules decide for each flow */
        struct signs *seen = open_signs();
        if (own)
            repair_icmp(skb, &p);
        else if (seen && !(note & BY_ACTION) && is_unicast(p.head.ip.destination))
            stamp(&seen->note_lost);
        if (decide(skb, bank, set, &p, from) == DROP)
            return DROP;
        action = p.action ? find(bank, ACTIONS, p.action, 0, 0) : 0;
    }
    if (!p.slot)
        follow_path_id(bank, set, &p, from);
    return depart(skb, bank, set, &p, action, &situation, unfit);
}

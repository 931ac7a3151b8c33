/* The last steps at egress: the label for the planned hop, or else for the usual route. */
#pragma once
#include "carrier.h"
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

/* What egress knows of a packet. It lies with the copy, for the same reason: see open_copy. */
struct departure {
    struct packet packet;
    struct link from, to;
    struct action action; /* all zero if there is none */
    struct situation situation;
    struct traffic traffic;
    struct head before;
    u32 known;   /* it is our own, or came by a link that has the programs */
    u32 unfit;   /* it is too long for its plan */
    u32 planned; /* it leaves by the hop of its slot */
    be32 path_id;
};

/* The packet has its label for `hop`. See quick_depart. */
INLINE void remember(const struct departure *d, const struct hop *hop, u32 room)
{
    const struct packet *p = &d->packet;
    const struct label *label = &p->head.label;
    const int labelled = label->length || p->landing;
    const int simple = p->on_wire ? d->situation.path_id && !p->landing && !(p->state & CORE_ROUTER)
                                  : d->action.kind == HASH;
    if (!d->situation.link || !simple || hop->link.marked || label->stacked | label->e_path_id
        || (label->length && !label->selector))
        return;
    record_shortcut(&(struct shortcut){
        d->situation, p->state, p->slot, room < LONGEST_TO_GROW - 64 ? room : LONGEST_TO_GROW - 64,
        labelled ? d->path_id : 0, p->landing, p->account,
        labelled == !!p->labelled ? EVENTS : labelled ? INSERTED : REMOVED,
    });
}

INLINE enum verdict refuse_stack(void)
{
    count(STACK_REFUSED);
    return DROP;
}

/* Label the copy for the slot's hop, if that is alive and has room. */
INLINE enum verdict try_plan(struct skb *skb, void *bank, const struct settings *set,
                             struct departure *d)
{
    struct packet *p = &d->packet;
    const u32 slot = p->slot & ~LAST_MEMBER;
    const struct hop *hop = keep_to_uplink(skb, bank, set, p, find_hop(skb, bank, p, slot), slot);
    if (!hop)
        return PASS;
    d->before = p->head;
    follow_plan(bank, p, p->action ? &d->action : 0, hop->ifindex);
    end_step();
    if (!guard_link(bank, p, &hop->link, hop->ifindex, hop->mac))
        return refuse_stack();
    end_step();
    d->path_id = choose_carrier(bank, p, &hop->link, hop->ifindex);
    end_step();
    const int growth = growth_of(p);
    const u32 room = room_on(&hop->link, set, growth);
    if (d->traffic.longest > room || (growth > 0 && !can_grow(skb, p))) {
        p->head = d->before;
        d->unfit = 1;
        return d->traffic.longest > room ? too_big(skb, p, room) : PASS;
    }
    d->planned = 1;
    p->account = p->labelled ? hop->link.switched : d->action.account;
    if (d->action.exit)
        count(STACKED);
    remember(d, hop, room);
    return PASS;
}

/* Label the copy for the link that Linux has routed it to. */
INLINE enum verdict take_usual_route(struct skb *skb, void *bank, const struct settings *set,
                                     struct departure *d)
{
    struct packet *p = &d->packet;
    p->landing = 0;
    if (p->slot) {
        abandon_plan(p);
        count(d->unfit ? NO_ROOM : FELL_BACK);
        p->account = d->action.usual_account;
    }
    end_step();
    if (!p->head.label.length)
        return PASS;
    const struct link *to = find(bank, LINKS, skb->ifindex, 0, 0);
    d->to = to ? *to : (struct link){};
    u16 mac[3] = {};
    if (IP_AT)
        load_bytes(skb, RECEIVER, mac, sizeof mac);
    if (!guard_link(bank, p, &d->to, skb->ifindex, mac))
        return refuse_stack();
    end_step();
    d->before = p->head;
    d->path_id = choose_carrier(bank, p, &d->to, skb->ifindex);
    end_step();
    const int growth = growth_of(p);
    const u32 room = room_on(&d->to, set, growth);
    if (growth <= 0 || (d->traffic.longest <= room && can_grow(skb, p)))
        return PASS;
    p->landing = 0;
    p->head = d->before;
    if (!p->on_wire || (p->state & SENDS_TUNNELS && is_empty(&p->head.label)))
        remove_label(p);
    return !d->unfit && d->traffic.longest > room ? too_big(skb, p, room) : PASS;
}

/* Write the label, count, and send. */
INLINE enum verdict finish(struct skb *skb, const struct settings *set, struct departure *d)
{
    struct packet *p = &d->packet;
    if (write_packet(skb, p) == DROP)
        return DROP;
    end_step();
    if (p->landing && !wrap(skb, set, &p->head.ip, read_ports(skb, p), p->landing, d->path_id)) {
        count(NO_ROOM);
        p->landing = 0;
        if (!p->head.label.length) { /* the chosen neighbour might send it straight back */
            d->planned = 0;
            p->account = d->action.usual_account;
        }
    }
    end_step();
    const int labelled = p->head.label.length || p->landing;
    if (labelled != !!p->labelled)
        count(labelled ? INSERTED : REMOVED);
    account(p->account, &d->traffic);
    const u32 slot = p->slot & ~LAST_MEMBER;
    const struct hop *hop = d->planned ? cache_entry(slot) : 0;
    return !hop || is_bound_for(skb, hop) ? let_go(skb) : send_by(skb, hop, slot);
}

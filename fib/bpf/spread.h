/* Beside a suite, whose routes we may not widen: unlabelled flows are shared among a slot's hops.
 * That is decided at egress, and so by the address after NAT, as a route would be.
 */
#pragma once
#include "steer.h"

INLINE u32 spread_slot(u32 state, be32 address)
{
    void *bank = state & SPREADS && is_unicast(address) ? open_bank(state) : 0;
    return bank ? find_number(bank, SPREAD, find_destination(address), 0, 0) : 0;
}

/* At egress, at a glance. `wire` is null for a packet that needs more than that anyway. */
INLINE int may_spread(const struct head *wire)
{
    return BESIDE && wire && spread_slot(stored_state(), wire->ip.destination);
}

/* At egress: the slot for an unlabelled packet that has no plan, or 0. */
INLINE u32 spread(struct skb *skb, void *bank, const struct settings *set, const struct packet *p)
{
    const struct ip *ip = &p->head.ip;
    const u32 slot = spread_slot(p->state, ip->destination);
    /* By any other link, a policy rule has routed it, or the suite has changed its mind. */
    const struct link *usual = slot ? find(bank, SLOT_LINKS, slot, skb->ifindex, 0) : 0;
    if (!usual || is_routing_protocol(ip, read_ports(skb, p)))
        return 0;
    const int own = !skb->ingress_ifindex;
    if (usual->marked) { /* the firewall and NAT have seen this link, so it must keep to it */
        if (!own && skb->mark & set->mark_bits
            && (skb->mark & set->mark_bits) == find_number(bank, SLOT_MARKS, slot, 0, 0))
            skb->mark &= ~set->mark_bits;
        return 0;
    }
    /* Another provider may drop what comes from an address that this one has lent us. */
    return own && usual->role != CORE && ip->source == usual->address ? 0 : slot;
}

/* Where a firewall or NAT must see the uplink, ingress marks the packet and Linux spreads it. */
INLINE int spreads_by_marks(u32 state)
{
    return BESIDE && (state & (SPREADS | MARKS)) == (SPREADS | MARKS);
}

INLINE u32 slot_to_mark(struct skb *skb, const struct packet *p)
{
    const struct ip *ip = &p->head.ip;
    if (p->head.label.length || is_routing_protocol(ip, read_ports(skb, p)))
        return 0;
    return spread_slot(p->state, ip->destination);
}

/* From a slot to a live next hop. The kernel's routes are asked, so a dead link needs no daemon. */
#pragma once
#include "flow.h"
#include "notes.h"

#define CACHED_HOPS 64

/* Each CPU keeps the answer for a slot of one hop until the next tick of the clock. */
struct hop {
    u32 tick, key;
    u32 ifindex;
    struct gateway gateway;
    u16 mac[3], own_mac[3];
    u32 resolved;
    u32 flow; /* that chose it, if it is not cached */
    struct link link;
};

INLINE struct hop *cache_entry(u32 slot)
{
    u32 place = slot % CACHED_HOPS;
    return map_lookup(&hops, &place);
}

INLINE u32 hop_key(u32 state, u32 slot) { return state << 16 | slot; }

INLINE int is_cached(const struct hop *hop, u32 state, u32 slot)
{
    return hop->key == hop_key(state, slot) && hop->tick == (u32)jiffies();
}

/* The lookup gets the addresses' half as its source and the ports' as its port, so that the
 * kernel's hash policy decides whether ports count. Beside a suite we set neither that nor its seed.
 */
INLINE u32 hop_hash(const struct ip *ip, struct ports ports, u32 state)
{
    if (BESIDE) {
        const struct lease *held = read_lease();
        const struct settings *set = read_settings(state);
        if (!held || !set)
            return 0;
        const u32 whole = flow_hash(ip, ports, ~set->seed);
        const u32 source = held->hashes_ports ? whole : flow_hash(ip, (struct ports){}, ~set->seed);
        return (source & 0xffff0000) | whole >> 16;
    }
    return (flow_hash(ip, (struct ports){}, 0) & 0xffff0000) | flow_hash(ip, ports, 0) >> 16;
}

INLINE int ask_for_hop(struct skb *skb, void *bank, struct hop *hop, u32 state, u32 slot, u32 flow)
{
    if (has_lapsed(state))
        return 0;
    struct fib_lookup query = {
        .family = AF_INET, .protocol = UDP, .port = flow, .length = IP_HEADER, .ifindex = LOOPBACK,
        .source = {flow & 0xffff0000}, .destination = {swap32(SLOT_ADDRESSES | slot)},
    };
    long result = fib_lookup(skb, &query, sizeof query, 0);
    if (result != FIB_FOUND && result != FIB_NO_NEIGHBOR)
        return 0;
    const struct link *link = find(bank, SLOT_LINKS, slot, query.ifindex, 0);
    if (!link)
        return 0;
    hop->link = *link;
    hop->ifindex = query.ifindex;
    hop->flow = flow;
    hop->gateway.family = query.family;
    __builtin_memcpy(hop->gateway.address, query.destination, sizeof query.destination);
    __builtin_memcpy(hop->mac, query.next_mac, sizeof hop->mac);
    __builtin_memcpy(hop->own_mac, query.own_mac, sizeof hop->own_mac);
    hop->resolved = result == FIB_FOUND;
    hop->tick = jiffies();
    hop->key = link->sole && hop->resolved ? hop_key(state, slot) : 0;
    return 1;
}

/* Null if all of the slot's hops are dead. `p` is the packet in `skb`, for its flow. */
INLINE const struct hop *find_hop(struct skb *skb, void *bank, const struct packet *p, u32 slot)
{
    struct hop *hop = cache_entry(slot);
    if (!hop || is_cached(hop, p->state, slot))
        return hop;
    u32 flow = hop_hash(&p->head.ip, read_ports(skb, p), p->state);
    return ask_for_hop(skb, bank, hop, p->state, slot, flow) ? hop : 0;
}

/* At egress: whether the usual route has addressed the frame to that hop anyway. */
INLINE int is_bound_for(struct skb *skb, const struct hop *hop)
{
    if (hop->ifindex != skb->ifindex)
        return 0;
    const u16 *mac = (const u16 *)(u64)skb->data;
    return !IP_AT
        || ((u64)(mac + 3) <= skb->data_end && hop->resolved
            && !((mac[0] ^ hop->mac[0]) | (mac[1] ^ hop->mac[1]) | (mac[2] ^ hop->mac[2])));
}

/* Going by the neighbour table keeps its entry fresh, and lets the packet wait for ARP. */
INLINE enum verdict send_by(struct skb *skb, const struct hop *hop, u32 slot)
{
    if (!IP_AT && change_head(skb, ETHERNET_HEADER, 0))
        return DROP;
    if (skb->vlan_present && pop_tag(skb)) /* it was meant for this link */
        return DROP;
    let_go(skb);
    if (slot && !hop->resolved)
        give_errand(skb, AWAIT_ARP, slot, hop->flow);
    return redirect_neighbor(hop->ifindex, &hop->gateway, sizeof hop->gateway, 0);
}

/* By a cached hop. The packet that looked it up has kept the neighbour's entry fresh. */
INLINE enum verdict send_quickly(struct skb *skb, const struct hop *hop)
{
    if (!IP_AT || !hop->link.ethernet || skb->vlan_present
        || store_bytes(skb, 0, hop->mac, sizeof hop->mac + sizeof hop->own_mac, 0))
        return send_by(skb, hop, 0);
    let_go(skb);
    return redirect(hop->ifindex, 0);
}

INLINE enum verdict send_again(struct skb *skb, u32 state)
{
    u32 slot = skb->cb[2];
    void *bank = open_bank(state);
    struct hop *hop = cache_entry(slot);
    if (!bank || !hop || !ask_for_hop(skb, bank, hop, state, slot, skb->cb[3])
        || is_bound_for(skb, hop))
        return let_go(skb);
    return send_by(skb, hop, 0);
}

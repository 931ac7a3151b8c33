/* The commonest labelled packets, handled with little more than the writing that they need: single
 * packets on a hashed path. For any other, each function returns NOT_QUICK and changes nothing.
 */
#pragma once
#include "landing.h"
#include "steer.h"

#define NOT_QUICK (-2)

/* Of a header without options, where it lies. */
INLINE struct ports ports_of(const struct head *wire)
{
    return *(const struct ports *)&wire->label;
}

INLINE const struct hop *cached_hop(u32 state, u32 slot)
{
    const struct hop *hop = cache_entry(slot);
    return hop && is_cached(hop, state, slot) ? hop : 0;
}

/* At ingress, for a packet without options that matches `rule`. */
INLINE int quick_steer(struct skb *skb, u32 state, const struct head *wire, int rule)
{
    const struct settings *set = read_settings(state);
    const struct ip *ip = &wire->ip;
    const u32 length = swap16(ip->length);
    if (!(state & PLAIN_RULES) || !set || skb->gso_size || !is_unicast(ip->destination)
        || length > set->fitting || length < IP_HEADER + sizeof(struct ports))
        return NOT_QUICK;
    const struct ports ports = has_ports(ip) ? ports_of(wire) : (struct ports){};
    const u32 destination = find_destination(ip->destination);
    if (is_routing_protocol(ip, ports) || destination == THIS_ROUTER)
        return PASS;
    const u32 flow = flow_hash(ip, ports, set->seed);
    const u32 action = choose(state & BANK, destination, rule & 0xff, flow);
    count_rule(rule, action < NO_CHOICE);
    if (!(action & USUAL_ROUTE))
        leave_note(skb, BY_ACTION | action);
    else if (action & ACCOUNT_BITS)
        leave_note(skb, ACCOUNTED | (action & ACCOUNT_BITS));
    return PASS;
}

/* At ingress. */
INLINE int quick_land(struct skb *skb, u32 state)
{
    const u32 needed = TUNNEL_HEADER + IP_HEADER + sizeof(struct ports);
    const struct tunnel *wire = (const void *)peek(skb, needed);
    const struct settings *set = read_settings(state);
    if (!wire || !set || skb->gso_size || wire->ip.destination != set->router_id
        || !has_tunnel_port(&wire->ip, wire->ports))
        return NOT_QUICK;
    const struct head *inner = (const struct head *)(wire + 1);
    const struct situation situation = situation_of(skb, wire, inner->ip.destination);
    const struct shortcut *known = find_shortcut(&situation, state);
    if (!known || inner->ip.version_and_words != 0x45 || inner->ip.protocol == ICMP
        || has_tunnel_port(&inner->ip, ports_of(inner)) || is_fragment(&wire->ip)
        || wire->ip.ttl <= 1 || swap16(wire->ip.length) > known->room
        || !is_sound(skb, wire, &inner->ip))
        return NOT_QUICK;

    if (known->landing) {
        const struct hop *hop = cached_hop(state, known->slot);
        if (!hop)
            return NOT_QUICK;
        const struct traffic traffic = {swap16(inner->ip.length), 1};
        struct tunnel outer = *wire;
        return send_on(skb, &outer, known->landing, known->path_id, hop, &traffic, 1);
    }
    struct ip ip = inner->ip;
    if (!notes_arrive() || !inherit(&ip, &wire->ip))
        return NOT_QUICK;
    mend_word(&ip, ((const u32 *)&inner->ip)[0], ((const u32 *)&ip)[0]);
    mend_word(&ip, *(const u16 *)&inner->ip.ttl, *(const u16 *)&ip.ttl);
    if (adjust_room(skb, -TUNNEL_HEADER, ROOM_BEFORE_IP_HEADER, 0)
        || store_bytes(skb, IP_AT, &ip, sizeof ip, 0))
        return refuse_tunnel(MALFORMED);
    count(UNWRAPPED);
    count(SWITCHED);
    leave_note(skb, known->note);
    return PASS;
}

/* The fixed header and a short label, with nothing in the label but a hashed PathID. */
struct short_head {
    struct ip ip;
    be32 start, selector, rest[2];
};
#define HASHED_AND_INSERTED swap32(OPTION << 24 | SHORT_LABEL << 16 | HASH << 8 | WAS_INSERTED)

/* Null unless the packet has no option but perhaps such a label, and is no tunnel. */
INLINE const struct short_head *peek_short(struct skb *skb, be32 *path_id)
{
    const struct short_head *wire = (const void *)peek(skb, IP_HEADER + sizeof(struct ports));
    if (wire && wire->ip.version_and_words == 0x45)
        return has_tunnel_port(&wire->ip, ports_of((const void *)wire)) ? 0 : wire;
    wire = (const void *)peek(skb, sizeof *wire + sizeof(struct ports));
    if (!wire || wire->ip.version_and_words != 0x49 || wire->start != HASHED_AND_INSERTED
        || !wire->selector || wire->rest[0] | wire->rest[1]
        || has_tunnel_port(&wire->ip, *(const struct ports *)(wire + 1)))
        return 0;
    *path_id = wire->selector;
    return wire;
}

INLINE long rewrite_label(struct skb *skb, const struct short_head *wire, be32 before, be32 after)
{
    struct short_head head = {wire->ip, HASHED_AND_INSERTED, after};
    const int growth = (!!after - !!before) * SHORT_LABEL;
    const u32 first = *(const u32 *)&head.ip;
    if (growth && resize(skb, &head.ip, growth))
        return -1;
    mend_word(&head.ip, fold((u64)first + before + (before ? HASHED_AND_INSERTED : 0)),
              fold((u64) * (const u32 *)&head.ip + after + (after ? HASHED_AND_INSERTED : 0)));
    const u64 flags = growth ? RECOMPUTE_CHECKSUM : 0;
    return after ? store_bytes(skb, IP_AT, &head, sizeof head, flags)
                 : store_bytes(skb, IP_AT, &head, IP_HEADER, flags);
}

/* At egress, for a forwarded packet. */
INLINE int quick_depart(struct skb *skb, u32 state, u32 note)
{
    be32 path_id = 0;
    const struct short_head *wire = peek_short(skb, &path_id);
    if (!wire || skb->gso_size || is_fragment(&wire->ip))
        return NOT_QUICK;
    const struct situation situation = {skb->ingress_ifindex, note, wire->ip.destination, path_id};
    const struct shortcut *known = find_shortcut(&situation, state);
    const struct hop *hop = known ? cached_hop(state, known->slot) : 0;
    const u32 length = swap16(wire->ip.length);
    if (!hop || length > known->room)
        return NOT_QUICK;

    if (known->landing) {
        const struct settings *set = read_settings(state);
        const struct ip ip = wire->ip;
        const struct ports ports = has_ports(&ip) ? ports_of((const void *)wire) : (struct ports){};
        if (!set || !wrap(skb, set, &ip, ports, known->landing, known->path_id))
            return NOT_QUICK;
    } else if ((path_id | known->path_id) && rewrite_label(skb, wire, path_id, known->path_id)) {
        count(NO_ROOM);
        return DROP;
    }
    if (path_id)
        count(SWITCHED);
    if (known->event < EVENTS)
        count(known->event);
    account(known->account, &(struct traffic){length - (path_id ? SHORT_LABEL : 0), 1});
    return is_bound_for(skb, hop) ? let_go(skb) : send_quickly(skb, hop);
}

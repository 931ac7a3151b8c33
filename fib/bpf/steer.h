/* Steering: the first rule that matches an unlabelled packet picks a path for its flow. */
#pragma once
#include "account.h"
#include "deflect.h"
#include "read.h"
#include "rules.h"

#define BGP_PORT 179
#define BFD_PORT 3784
#define BFD_ECHO_PORT 3785
#define BFD_MULTIHOP_PORT 4784

struct ports {
    be16 source, destination;
};

INLINE int has_ports(const struct ip *ip)
{
    return ip->protocol == TCP || ip->protocol == UDP || ip->protocol == SCTP;
}

/* Only a datagram's first fragment shows the ports, so they are remembered for the others. */
INLINE struct ports read_ports(struct skb *skb, const struct packet *p)
{
    const struct ip *ip = &p->head.ip;
    struct ports ports = {};
    if (!has_ports(ip))
        return ports;
    const struct head *wire = peek(skb, IP_HEADER + sizeof ports);
    if (wire && ip->version_and_words == 0x45 && !is_fragment(ip))
        return *(const struct ports *)&wire->label;
    if (!is_later_fragment(ip))
        load_bytes(skb, payload_at(p), &ports, sizeof ports);
    if (!is_fragment(ip))
        return ports;
    u32 datagram[3] = {ip->source, ip->destination, (u32)ip->id << 8 | ip->protocol};
    if (!is_later_fragment(ip)) {
        map_update(&fragments, datagram, &ports, 0);
        return ports;
    }
    struct ports *first = map_lookup(&fragments, datagram);
    return first ? *first : ports;
}

INLINE u32 mix(u32 hash, u32 word)
{
    return ((u64)hash << 32 | word) * 0x9e3779b97f4a7c15ull >> 32;
}

INLINE u32 flow_hash(const struct ip *ip, struct ports ports, u32 seed)
{
    u32 hash = mix(mix(seed ^ ip->protocol, ip->source), ip->destination);
    hash = mix(hash, (u32)ports.source << 16 | ports.destination);
    return mix(hash >> 15, hash ^ hash >> 16);
}

INLINE int is_routing_protocol(const struct ip *ip, struct ports ports)
{
    u32 port = swap16(ports.destination);
    if (ip->protocol == TCP)
        return port == BGP_PORT || swap16(ports.source) == BGP_PORT;
    if (ip->protocol == UDP)
        return port == BFD_PORT || port == BFD_ECHO_PORT || port == BFD_MULTIHOP_PORT;
    return ip->protocol == OSPF;
}

INLINE int take_action(void *bank, struct packet *p, u32 destination, u32 number)
{
    struct action *action = find(bank, ACTIONS, number, 0, 0);
    if (!action)
        return 0;
    p->account = action->usual_account;
    if (!has_room(p, action->length)) {
        count(NO_ROOM);
        return 0;
    }
    u32 slot = action->slot;
    if (action->kind == TAG) {
        if (is_fragment(&p->head.ip))
            return 0;
        u32 tag = swap32(action->selector) >> 16;
        u32 member = tag ? pick_member(bank, destination, ENTERING, tag) : 0;
        if (member & LAST_MEMBER) {
            p->slot = member & ~LAST_MEMBER;
            p->action = find_number(bank, ACTIONS, number, WITHOUT_LABEL, 0);
            return 1;
        }
        if (member || !slot)
            slot = find_number(bank, TAG_SLOTS,
                               member ?: find_number(bank, SHORTEST, destination, 0, 0), 0, 0);
    }
    p->slot = slot;
    p->action = slot && (action->length | action->account) ? number : 0;
    return slot != 0;
}

INLINE int match(const struct ip *ip, struct ports ports, u32 state, int remote)
{
    u32 traits = ip->protocol << 8 | ip->tos | PORTLESS * !has_ports(ip) | REMOTE * remote;
    return first_match(state & BANK, ip->destination, ip->source, swap16(ports.destination), traits);
}

INLINE void steer(struct skb *skb, void *bank, const struct settings *set, struct packet *p,
                  const struct link *from)
{
    const struct ip *ip = &p->head.ip;
    struct ports ports = read_ports(skb, p);
    if (is_routing_protocol(ip, ports))
        return;
    int rule = match(ip, ports, p->state, from->role != HOST);
    if (rule < 0)
        return;
    u32 destination = find_destination(ip->destination);
    if (destination == THIS_ROUTER)
        return;
    u32 action = choose(p->state & BANK, destination, rule & 0xff, flow_hash(ip, ports, set->seed));
    int steered = action < NO_CHOICE;
    if (action & USUAL_ROUTE)
        p->account = action & ACCOUNT_BITS;
    else
        steered = take_action(bank, p, destination, action);
    count(EVENTS + 2 * (rule >> 8) + !steered);
}

/* Steering: the first rule that matches an unlabelled packet picks a path for its flow. */
#pragma once
#include "account.h"
#include "deflect.h"
#include "flow.h"
#include "rules.h"
#include "tunnel.h"

#define BGP_PORT 179
#define BFD_PORT 3784
#define BFD_ECHO_PORT 3785
#define BFD_MULTIHOP_PORT 4784

INLINE int is_routing_protocol(const struct ip *ip, struct ports ports)
{
    u32 port = swap16(ports.destination);
    if (ip->protocol == TCP)
        return port == BGP_PORT || swap16(ports.source) == BGP_PORT;
    if (ip->protocol == UDP)
        return port == BFD_PORT || port == BFD_ECHO_PORT || port == BFD_MULTIHOP_PORT;
    return ip->protocol == OSPF;
}

/* For a tag, the slot is the first member's, and has LAST_MEMBER set if that uses the tag up. */
INLINE u32 slot_of(void *bank, const struct packet *p, const struct action *action)
{
    if (action->kind != TAG)
        return action->slot;
    u32 destination = find_destination(p->head.ip.destination);
    u32 tag = swap32(action->selector) >> 16;
    u32 member = tag ? pick_member(bank, destination, ENTERING, tag) : 0;
    return member ?: action->slot ?: find_number(bank, SHORTEST, destination, 0, 0);
}

INLINE u32 most_growth(const struct packet *p, const struct action *action)
{
    if (!(p->state & SENDS_TUNNELS) || !action->length)
        return action->length;
    return TUNNEL_HEADER + (action->exit ? action->length : 0);
}

INLINE int take_action(void *bank, struct packet *p, u32 number)
{
    struct action *action = find(bank, ACTIONS, number, 0, 0);
    if (!action)
        return 0;
    p->account = action->usual_account;
    if (!has_room(p, action->length)) {
        count(NO_ROOM);
        return 0;
    }
    if (action->kind == TAG && is_fragment(&p->head.ip))
        return 0;
    p->slot = slot_of(bank, p, action);
    p->action = p->slot ? number : 0;
    p->growth = most_growth(p, action);
    return p->slot != 0;
}

INLINE int match(const struct ip *ip, struct ports ports, u32 state, int remote)
{
    u32 traits = ip->protocol << 8 | ip->tos | PORTLESS * !has_ports(ip) | REMOTE * remote;
    u32 port = swap16(ports.destination);
    return first_match(state & BANK, ip->destination, ip->source, port, traits);
}

INLINE void count_rule(int rule, int steered) { count(EVENTS + 2 * (rule >> 8) + !steered); }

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
        steered = take_action(bank, p, action);
    count_rule(rule, steered);
}

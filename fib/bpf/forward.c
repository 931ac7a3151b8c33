/* The label data plane: a program on each link's ingress and egress, and one on the tunnel device.
 *
 * Ingress decides and leaves a note. Linux forwards by the main table, so TTL, ICMP and the
 * firewall work as ever. Egress labels the packet, and redirects it if the chosen link is another.
 * Only a tunnel in transit goes straight from ingress to its link. docs/forwarding.md describes
 * the behaviour. This file lets go, at a glance, the packets that need none of it.
 */
#include "arrive.h"
#include "depart.h"
#include "priority_tags.h"
#include "quick.h"

#define EARLIER_MARKS 0xfff00000 /* by which the programs of TAKING_OVER route */

INLINE int is_ipv4(struct skb *skb) { return skb->protocol == ETHERTYPE_IPV4; }

/* The header, if the packet has no option and is no tunnel. */
INLINE const struct head *peek_plain(struct skb *skb)
{
    const struct head *wire = peek(skb, IP_HEADER + sizeof(struct ports));
    int plain = wire && wire->ip.version_and_words == 0x45
        && !has_tunnel_port(&wire->ip, ports_of(wire));
    return plain ? wire : 0;
}

enum { NO_RULE = -1, UNUSUAL = -2 };

/* The first rule that may match. Most packets have none, and no option, error or tag either. */
INLINE int glance(const struct head *wire, u32 state)
{
    if (!wire || wire->ip.protocol == ICMP || is_slot_address(wire->ip.destination)
        || id_tag(&wire->ip, state, 255, ID_STOP_TTL))
        return UNUSUAL;
    if (is_fragment(&wire->ip))
        return state & (STEERS | KNOWS_TUNNELS) ? UNUSUAL : NO_RULE;
    return state & STEERS ? match(&wire->ip, ports_of(wire), state, 0) : NO_RULE;
}

/* Ingress has nothing to do for a label that it has let through to egress before. */
INLINE int is_in_transit(struct skb *skb, u32 state)
{
    be32 path_id = 0;
    const struct short_head *wire = peek_short(skb, &path_id);
    if (!wire || !path_id || wire->ip.protocol == ICMP)
        return 0;
    const struct situation situation = {skb->ifindex, SEEN, wire->ip.destination, path_id};
    return find_shortcut(&situation, state) != 0;
}

SECTION("ingress") int on_ingress(struct skb *skb)
{
    const int from_device = read_errand(skb) == FROM_DEVICE;
    if (from_device) {
        end_errand(skb);
        change_type(skb, PACKET_HOST); /* it has no MAC addresses */
    }
    if (skb->pkt_type != PACKET_HOST)
        return PASS;
    if (skb->vlan_present) {
        if (is_on_vlan(skb) || is_claimed(skb))
            return PASS;
        if (!remove_inner_tags(skb)) {
            count(MALFORMED);
            return DROP;
        }
    }
    if (!is_ipv4(skb))
        return PASS;
    leave_note(skb, SEEN);
    u32 state = read_state();
    int verdict = NOT_QUICK;
    if (!from_device) {
        const struct head *wire = peek_plain(skb);
        const int rule = glance(wire, state);
        if (rule == NO_RULE && !(spreads_by_marks(state) && may_spread(wire)))
            return PASS;
        if (!wire && is_in_transit(skb, state))
            return PASS;
        if (!wire)
            verdict = quick_land(skb, state);
        else if (rule >= 0)
            verdict = quick_steer(skb, state, wire, rule);
    }
    return verdict != NOT_QUICK ? verdict : arrive(skb, state, from_device);
}

INLINE void account_usual_route(struct skb *skb, u32 number)
{
    struct ip ip;
    if (!load_bytes(skb, IP_AT, &ip, sizeof ip)) {
        const struct traffic traffic = measure(skb, IP_AT, &ip, 0);
        account(number, &traffic);
    }
    skb->tc_index = SEEN; /* it passes egress again if this link lies on another */
}

INLINE int needs_nothing(const struct head *wire) { return wire && !may_spread(wire); }

SECTION("egress") int on_egress(struct skb *skb)
{
    const enum errand errand = read_errand(skb);
    if (errand == LEAVE || !is_ipv4(skb) || is_on_vlan(skb))
        return PASS;
    const int own = !skb->ingress_ifindex;
    u32 note = skb->tc_index;
    if (!own && note == SEEN && !errand && needs_nothing(peek_plain(skb)))
        return PASS;
    const u32 state = read_state();
    if (!own && !errand) {
        const int verdict = quick_depart(skb, state, note);
        if (verdict != NOT_QUICK)
            return verdict;
    }
    switch (errand) {
    case AWAIT_ARP:
        return send_again(skb, state);
    case TELL_MTU:
        return tell_mtu(skb);
    case SPLIT:
        return split(skb);
    case TRIM:
        if (change_tail(skb, IP_AT + skb->cb[2], 0))
            return DROP;
    default:
        end_errand(skb);
    }
    if (state & TAKING_OVER
        && (own || note < SEEN || (note & BY_ACTION && skb->mark & EARLIER_MARKS)))
        return PASS;
    if (own) {
        const struct head *wire = peek_plain(skb);
        if (note == SENT || (glance(wire, state) == NO_RULE && !may_spread(wire)))
            return PASS;
        note = 0;
    } else if (names_account(note)) {
        account_usual_route(skb, note & ACCOUNT_BITS);
        if (needs_nothing(peek_plain(skb)))
            return PASS;
        note = SEEN;
    }
    return depart(skb, state, note, errand == UNFIT);
}

SECTION("tunnel") int on_tunnel(struct skb *skb) { return return_to_link(skb); }

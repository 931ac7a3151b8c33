/* The label data plane: two tc programs on every link.
 *
 * Ingress decides and marks the packet with a slot. A rule on the mark picks that slot's routing
 * table and the kernel forwards, so TTL, ICMP and the firewall work as ever. Egress inserts or
 * removes the label. docs/forwarding.md describes the behaviour.
 */
#include "decide.h"
#include "depart.h"
#include "icmp.h"
#include "priority_tags.h"

INLINE int is_ipv4(struct skb *skb) { return skb->protocol == ETHERTYPE_IPV4; }

/* Most packets have no option, nothing to repair, no tag and no rule, and cost no table lookup. */
INLINE int is_ordinary(struct skb *skb, u32 state)
{
    const struct head *wire = peek(skb, IP_HEADER + sizeof(struct ports));
    if (!wire || wire->ip.version_and_words != 0x45 || wire->ip.protocol == ICMP)
        return 0;
    const struct ip *ip = &wire->ip;
    if (id_tag(ip, state, 255, ID_STOP_TTL))
        return 0;
    if (!(state & STEERS))
        return 1;
    return !is_fragment(ip) && match(ip, *(const struct ports *)&wire->label, state, 0) < 0;
}

INLINE void *open_bank(u32 state)
{
    u32 number = state & BANK;
    return map_lookup(&tables, &number);
}

/* tc_index carries the action to egress, which spares a second lookup and survives NAT. */
INLINE void mark(struct skb *skb, const struct packet *p)
{
    skb->mark = (skb->mark & ~SLOT_MASK) | p->slot << SLOT_SHIFT;
    skb->tc_index = OUR_MARK | p->action;
}

SECTION("ingress") int on_ingress(struct skb *skb)
{
    if (is_on_vlan(skb) || skb->pkt_type != PACKET_HOST)
        return PASS;
    if (!is_ipv4(skb) && !remove_inner_tags(skb)) {
        count(MALFORMED);
        return DROP;
    }
    if (!is_ipv4(skb))
        return PASS;
    u32 state = read_state();
    if (is_ordinary(skb, state))
        return PASS;
    struct packet p;
    enum reading reading = read_packet(skb, &p, state);
    if (reading == BAD_LABEL)
        count(MALFORMED);
    void *bank = open_bank(state);
    if (reading != READ || !bank)
        return PASS;
    repair_icmp(skb, &p);
    const struct link *from = find(bank, LINKS, skb->ifindex, 0, 0);
    if (!from)
        return PASS;
    if (decide(skb, bank, &p, from) == DROP)
        return DROP;
    if (p.slot)
        mark(skb, &p);
    else if (p.account)
        skb->tc_index = ACCOUNTED | p.account;
    return write_packet(skb, &p);
}

/* The packet passes egress again on the link that it is sent to, and is labelled there. */
INLINE int send_own(struct skb *skb, struct packet *p, u32 ifindex, struct gateway *gateway)
{
    if (write_packet(skb, p) == DROP || (!IP_AT && change_head(skb, ETHERNET_HEADER, 0)))
        return DROP;
    if (skb->vlan_present && pop_tag(skb)) /* it was meant for this link */
        return DROP;
    mark(skb, p);
    /* A packet that waits for ARP is later sent by its route, so it needs the slot's route. With
     * no gateway given, the kernel looks that up by the mark. */
    if (!gateway->family)
        return redirect_neighbor(ifindex, 0, 0, 0);
    return redirect_neighbor(ifindex, gateway, sizeof *gateway, 0);
}

SECTION("egress") int on_egress(struct skb *skb)
{
    if (!is_ipv4(skb) || is_on_vlan(skb))
        return PASS;
    u32 index = skb->tc_index, slot = 0;
    if (index & OUR_MARK)
        slot = skb->mark >> SLOT_SHIFT;
    else if (index > ACCOUNTED && index <= (ACCOUNTED | ACCOUNT_BITS))
        account(skb, index & ACCOUNT_BITS, 0);
    if (!slot && skb->ingress_ifindex && is_ordinary(skb, 0))
        return PASS;
    u32 state = read_state();
    if (!slot && !skb->ingress_ifindex && is_ordinary(skb, state))
        return PASS;
    struct packet p;
    enum reading reading = read_packet(skb, &p, state);
    if (reading == BAD_LABEL && !skb->ingress_ifindex)
        count(MALFORMED);
    void *bank = open_bank(state);
    if (reading != READ || !bank)
        return PASS;

    const struct link *planned = 0;
    if (slot) {
        p.slot = slot;
        p.action = index & ~OUR_MARK;
        skb->mark &= ~SLOT_MASK;
        skb->tc_index = 0;
        planned = find(bank, SLOT_LINKS, slot, skb->ifindex, 0);
    } else if (!skb->ingress_ifindex) {
        const struct link own = {.role = HOST, .trusted = 1};
        struct gateway gateway;
        repair_icmp(skb, &p);
        if (decide(skb, bank, &p, &own) == DROP)
            return DROP;
        u32 ifindex = p.slot ? find_own_hop(skb, bank, &p, &gateway) : 0;
        if (ifindex)
            return send_own(skb, &p, ifindex, &gateway);
    }
    if (depart(skb, bank, &p, planned) == DROP)
        return DROP;
    if (p.account && skb->tc_index != ACCOUNTED)
        account(skb, p.account, p.head.label.length);
    return PASS;
}

/* Repair of ICMP errors. One that quotes a labelled packet describes a packet that its sender
 * never sent: longer by the label, and perhaps addressed to an exit.
 */
#pragma once
#include "read.h"

enum { UNREACHABLE = 3, TIME_EXCEEDED = 11, PARAMETER_PROBLEM = 12 };
#define FRAGMENTATION_NEEDED 4
#define SMALLEST_MTU 68

struct icmp {
    u8 type, code;
    be16 checksum, unused, mtu;
};

INLINE void repair_icmp(struct skb *skb, const struct packet *p)
{
    if (p->head.ip.protocol != ICMP || is_later_fragment(&p->head.ip))
        return;
    u32 at = payload_at(p);
    struct icmp icmp;
    if (load_bytes(skb, at, &icmp, sizeof icmp)
        || (icmp.type != UNREACHABLE && icmp.type != TIME_EXCEEDED
            && icmp.type != PARAMETER_PROBLEM))
        return;
    struct head quoted;
    if (read_head(skb, at + sizeof icmp, &quoted) != READ || !quoted.label.flags)
        return;

    if (quoted.label.flags & WAS_INSERTED && icmp.type == UNREACHABLE
        && icmp.code == FRAGMENTATION_NEEDED
        && swap16(icmp.mtu) >= SMALLEST_MTU + quoted.label.length) {
        be16 mtu = swap16(swap16(icmp.mtu) - quoted.label.length);
        icmp.checksum = ~fold((u16)~icmp.checksum + (u16)~icmp.mtu + (u64)mtu);
        icmp.mtu = mtu;
        store_bytes(skb, at, &icmp, sizeof icmp, 0);
    }
    /* The quoted header keeps its sum, so the ICMP checksum stays right. */
    u32 sum = sum_head(&quoted);
    if (quoted.label.stacked)
        quoted.ip.destination = quoted.label.stacked;
    quoted.label.stacked = quoted.label.flags = 0;
    mend_checksum(&quoted, sum);
    store_bytes(skb, at + sizeof icmp, &quoted, IP_HEADER + SHORT_LABEL, 0);
    count(ICMP_REPAIRED);
}

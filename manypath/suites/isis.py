"""The device for both levels. BIRD has no IS-IS."""

HELLO, MULTIPLIER = 1, 4
WIDE_METRIC, NARROW_METRIC = 16777214, 63
POINT_TO_POINT = "isis network point-to-point"
TIMERS = f"isis hello-interval {HELLO}", f"isis hello-multiplier {MULTIPLIER}"
PROMPT_LSPS = "lsp-gen-interval 1"
"""By default, FRR may take 30 s to tell the other routers that the leaf has come or gone."""


def frr(device: str, instance: str, wide: bool = True) -> list[str]:
    metric = f"isis metric {WIDE_METRIC if wide else NARROW_METRIC}"
    own = f"ip router isis {instance}", POINT_TO_POINT, *TIMERS, metric
    return [
        f"interface {device}",
        *(f" {line}" for line in own),
        f"router isis {instance}",
        f" {PROMPT_LSPS}",
    ]

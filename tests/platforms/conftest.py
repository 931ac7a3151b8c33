"""The tests in `inside` need kinds of link that many kernels lack, so they run only when named."""

collect_ignore = ["inside"]

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.long


def test_a_plan_is_drawn_with_its_loads_and_can_be_applied(page, service, api, tmp_path):
    rows = "".join(f"f{n},a,b,600 Mbps,3 kB,20 ms\n" for n in range(3))
    (path := tmp_path / "demands.csv").write_text(
        f"id,source,destination,rate,burst,deadline\n{rows}<b>,a,b,1M,3 kB,1 us\n"
    )
    page.goto(service.url)
    page.get_by_role("tab", name="Plan").click()
    page.get_by_label("Table of demands").set_input_files(path)
    page.get_by_label("Upgrade to").fill("10G")
    page.get_by_role("button", name="Make a plan").click()

    # The search runs at a low priority, so a busy machine may give it all of its minute.
    expect(page.locator("#detail")).to_contain_text(
        "With 1 upgrade, 3 of 4 demands fit. Without any, 2 do.", timeout=120_000
    )
    expect(page.locator("#planning details")).to_contain_text("<b>: the links and nodes on the way")
    expect(page.locator("#map .link.lit.load-1")).to_have_attribute("data-link", "ab")
    page.get_by_role("button", name="Load before").click()
    expect(page.locator("#map .link.lit.load-3")).to_have_attribute("data-link", "ab")
    assert api.flows() == {}

    page.locator("#detail").get_by_role("button", name="Apply").click()
    expect(page.locator("#flows tbody tr")).to_have_count(3)
    assert api.get("/links/ab")["speed_bps"] == 1e10

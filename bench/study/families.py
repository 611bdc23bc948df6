"""The kinds of case that the study draws. A new rider, behaviour or market joins one, or gets its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from study import behaviors, crediting, markets, volatility
from study import contracts as draw
from study.contracts import PREMIUM, Dice, Tables
from study.markets import under
from study.prospectus import as_sold

RIDERS = ("gmwb", "gmwb", "glwb", "glwb", "gmdb", "gmab", "gmib")
_FEES_IN_A_SWEEP = 20


def _any_holder(dice: Dice, rider: str | None = None, *, optimal: float = 0.6, **keys: object) -> Tables:
    tables = draw.new_policy(dice, rider or dice.choice(RIDERS), **keys)
    (draw.optimal if dice.chance(optimal) else draw.fixed_rule)(dice, tables)
    return tables


def _maybe_in_force(dice: Dice, tables: Tables) -> Tables:
    if dice.chance(0.4):
        draw.in_force(dice, tables)
    return tables


def fixed_rules(dice: Dice) -> Tables:
    tables = _any_holder(dice, optimal=0)
    draw.more_dates(dice, tables, 1, 1, 4, 12)
    tables["contract"] |= dice.some(0.1, flat_fee=35)
    return _maybe_in_force(dice, tables)


def optimal_gmwb(dice: Dice) -> Tables:
    tables = _any_holder(dice, "gmwb", optimal=1)
    if dice.chance(0.15) and tables["contract"]["term"] <= 10:
        tables["contract"]["frequency"] = 2
    return _maybe_in_force(dice, tables)


def optimal_glwb(dice: Dice) -> Tables:
    tables = _any_holder(dice, "glwb", optimal=1)
    draw.more_dates(dice, tables, 1, 1, 1, 4)
    return _maybe_in_force(dice, tables)


def optimal_lapse(dice: Dice) -> Tables:
    tables = _any_holder(dice, dice.choice(["gmdb", "gmab", "gmib"]), optimal=1)
    tables["contract"]["frequency"] = dice.choice([1, 1, 2, 4])
    return _maybe_in_force(dice, tables)


def fee_sweep(dice: Dice, number: int) -> Tables:
    """Runs of the same contract, each with a fee 12 bp above the last: a window of decisions opens in one of them."""
    sweep, step = divmod(number, _FEES_IN_A_SWEEP)
    same = Dice(f"sweep {sweep}")
    rider = same.choice(["gmwb", "gmwb", "gmwb", "glwb", "gmab"])
    tables = _any_holder(same, rider, optimal=1, terms=(8, 15), rises=False)
    tables["contract"][rider]["fee"] = round(0.004 + 0.0012 * (step + dice.random()), 6)
    return tables


def days_from_a_date(dice: Dice) -> Tables:
    tables = _any_holder(dice)
    near = dice.choice([None, dice.between(0.95, 1.1)])
    draw.in_force(dice, tables, days_left=dice.choice([1.5, 2, 3, 5, 7, 10, 14, 30]), moneyness=near)
    return tables


def near_a_base(dice: Dice) -> Tables:
    tables = _any_holder(dice)
    draw.in_force(dice, tables, moneyness=dice.between(0.97, 1.03))
    return tables


def calm_markets(dice: Dice) -> Tables:
    tables = _any_holder(dice, optimal=0.5)
    tables["market"]["volatility"] = dice.choice([0.005, 0.01, 0.02, 0.03, 0.05, 0.07])
    draw.more_dates(dice, tables, 1, 1, 4, 12)
    return _maybe_in_force(dice, tables)


def calm_amounts(dice: Dice) -> Tables:
    """Values then have kinks along the benefit base as well."""
    tables = draw.new_policy(dice, "gmwb", terms=(5, 8), rises=False)
    tables["market"]["volatility"] = dice.between(0.005, 0.05)
    return tables | {"behavior": {"kind": "optimal"}}


def continuous(dice: Dice) -> Tables:
    tables = draw.new_policy(dice, "gmwb", terms=(8, 15), rises=False)
    tables["contract"]["frequency"] = "continuous"
    tables["contract"].pop("free_withdrawal", None)
    if dice.chance(0.5):  # which leaves it to the method for a static GMWB
        del tables["policyholder"]
        draw.random_rates(dice, tables)
        tables["contract"] = {key: tables["contract"][key] for key in ("premium", "frequency")}
        tables["contract"]["gmwb"] = {"rate": dice.between(0.05, 0.12), "fee": dice.between(0.002, 0.015)}
    return tables | {"behavior": {"kind": "static"}}


def shared_base(dice: Dice) -> Tables:
    tables = _any_holder(dice, rider := dice.choice(["gmwb", "glwb", "gmab", "gmib"]), terms=(6, 12))
    tables["contract"]["gmdb"] = {"shares_base": rider, "fee": dice.between(0.001, 0.008)}
    return _maybe_in_force(dice, tables)


def random_rates(dice: Dice) -> Tables:
    tables = _any_holder(dice, terms=(6, 12), rises=False)
    draw.random_rates(dice, tables)
    return _maybe_in_force(dice, tables)


def one_base(dice: Dice) -> Tables:
    """Small enough for a grid with a factor's axis too."""
    tables = _any_holder(dice, terms=(5, 10), rises=dice.chance(0.3))
    if tables["behavior"]["kind"] != "optimal":
        draw.more_dates(dice, tables, 1, 1, 4, 12)
    tables["contract"] |= dice.some(0.15, equity_share=dice.between(0.5, 0.9))
    return _maybe_in_force(dice, tables)


def two_factors(dice: Dice) -> Tables:
    return simulated(dice) | {"numerics": {"accuracy": 5e-4, "seed": dice.randrange(1000)}}


def simulated_skew(dice: Dice) -> Tables:
    """The grid or a closed form judges the bias of sub-steps, which more paths would share."""
    tables = markets.with_fund(simulated(dice), markets.any_skew(dice))
    tables["numerics"]["accuracy"] = dice.choice([3e-4, 1e-3])
    return tables


def two_bases(dice: Dice) -> Tables:
    tables = _any_holder(dice, dice.choice(["gmwb", "glwb", "gmab", "gmib"]), terms=(6, 10), rises=False)
    tables["contract"]["gmdb"] = draw.gmdb(dice)
    return _maybe_in_force(dice, tables)


def taxed(dice: Dice) -> Tables:
    tables = _any_holder(dice, optimal=0.75, terms=(6, 12), rises=False)
    draw.tax(dice, tables)
    return _maybe_in_force(dice, tables)


def efficient_start(dice: Dice) -> Tables:
    tables = draw.new_policy(dice, dice.choice(["gmwb", "glwb"]), terms=(12, 20), rises=False)
    tables["behavior"] = {"kind": "efficient_start", "window": dice.randint(3, 10), "adaptive": dice.chance(0.5)}
    return tables


def binomial(dice: Dice) -> Tables:
    tables = _any_holder(dice, dice.choice(["gmwb", "gmwb", "gmdb", "gmab"]), terms=(5, 14), rises=False)
    draw.binomial(dice, tables)
    return tables


def _risk_averse(dice: Dice, rider: str, terms: tuple[int, int]) -> Tables:
    tables = draw.new_policy(dice, rider, terms=terms, rises=False)
    tables["contract"][rider].pop("fee_basis", None)  # which can empty the account, and leave no finite utility
    tables["market"]["drift"] = dice.between(0.06, 0.1)
    if dice.chance(0.5):
        draw.tax(dice, tables)
    return tables


def utility(dice: Dice) -> Tables:
    tables = _risk_averse(dice, dice.choice(["gmdb", "gmab"]), (6, 15))
    actions = [dice.choice(["surrender", "reenter"])]
    tables["behavior"] = {"kind": "utility", "risk_aversion": dice.between(0.5, 5), "actions": actions}
    return tables


def life_cycle(dice: Dice) -> Tables:
    tables = _risk_averse(dice, dice.choice(["gmwb", "gmwb", "gmab", "gmdb"]), (4, 6))
    tables["behavior"] = {
        "kind": "life_cycle",
        "outside_wealth": round(PREMIUM * dice.between(1, 5)),
        "income": round(PREMIUM * dice.between(0.1, 0.6)),
        "risk_aversion": dice.between(1.5, 5),
        "discount_rate": 0.03,
    }
    return tables


def simulated(dice: Dice) -> Tables:
    """A third are so far out of the money that few paths have a claim."""
    tables = _any_holder(dice, dice.choice(["gmwb", "gmdb", "gmab", "gmib"]), optimal=0, terms=(6, 12))
    if dice.chance(0.6):
        draw.in_force(dice, tables, moneyness=dice.choice([None, dice.between(2, 4)]))
    return tables | {"numerics": {"engine": "monte_carlo", "seed": dice.randrange(1000)}}


def in_a_block(dice: Dice) -> Tables:
    """A policy with a closed form, from at the money to so far out of it that no path has a claim."""
    years, base = dice.randint(1, 5), round(PREMIUM * dice.between(0.8, 1.2))
    gmab = {"fee": dice.choice([0, dice.between(0.004, 0.02)])}
    return {
        "contract": {"premium": PREMIUM, "term": years + dice.randint(2, 10), "frequency": 12, "gmab": gmab},
        "market": {"rate": dice.between(0.01, 0.05), "volatility": dice.between(0.1, 0.25)},
        "inforce": {"elapsed": years, "account": round(base * dice.between(0.9, 4.5)), "gmab": {"base": base}},
        "numerics": {"seed": dice.randrange(1000)},
    }


def everyday(dice: Dice) -> Tables:
    return dice.choice([fixed_rules, optimal_gmwb, optimal_glwb, optimal_lapse, days_from_a_date, near_a_base])(dice)


def _under_any_rates(dice: Dice) -> Tables:
    return dice.choice([everyday, everyday, random_rates])(dice)


def at_issue(dice: Dice) -> Tables:
    tables = _any_holder(dice, dice.choice(["gmwb", "gmwb", "glwb", "gmdb", "gmab"]), rises=False)
    return tables | {"market": {"rate": dice.between(0.04, 0.06), "volatility": dice.between(0.1, 0.2)}}


def with_death_benefit(dice: Dice) -> Tables:
    tables = _any_holder(dice, rider := dice.choice(["gmwb", "glwb", "gmab"]), optimal=0.3, terms=(8, 12), rises=False)
    tables["contract"]["gmdb"] = {"shares_base": rider, "fee": dice.between(0.001, 0.005)}
    return tables | {"market": {"rate": dice.between(0.04, 0.06), "volatility": dice.between(0.1, 0.2)}}


def in_the_real_world(dice: Dice) -> Tables:
    tables = _any_holder(dice, "glwb", optimal=0.5)
    draw.more_dates(dice, tables, 1, 1, 4)
    tables["market"]["drift"] = dice.between(0.04, 0.1)
    return _maybe_in_force(dice, tables)


@dataclass(frozen=True)
class Family:
    title: str
    count: int
    draw: Callable[[Dice, int], Tables]
    question: str = "value"


def _family(title: str, count: int, make: Callable[[Dice], Tables], question: str = "value") -> Family:
    return Family(title, count, lambda dice, _: make(dice), question)


FAMILIES = {
    "fixed_rules": _family("Fixed rules", 200, fixed_rules),
    "optimal_gmwb": _family("Optimal GMWB", 200, optimal_gmwb),
    "optimal_glwb": _family("Optimal GLWB", 160, optimal_glwb),
    "optimal_lapse": _family("Optimal lapse, reentry or step-up", 160, optimal_lapse),
    "fee_sweep": Family("Fees in small steps", 240, fee_sweep),
    "days_from_a_date": _family("Days from a date", 200, days_from_a_date),
    "near_a_base": _family("Account value near a benefit base", 160, near_a_base),
    "calm_markets": _family("Volatility of 0.5% to 7%", 160, calm_markets),
    "calm_amounts": _family("Any amount, at a volatility under 5%", 60, calm_amounts),
    "continuous": _family("Continuous withdrawals", 40, continuous),
    "shared_base": _family("A shared benefit base", 60, shared_base),
    "random_rates": _family("Random rates", 100, random_rates),
    "term_structure": _family("A volatility term structure", 80, under(markets.term_structure, _under_any_rates)),
    "jumps": _family("Jumps", 100, under(markets.jumps, everyday)),
    "regimes": _family("Regimes", 100, under(markets.regimes, everyday)),
    "heston": _family("Heston and Bates", 100, under(markets.heston, one_base)),
    "heston_rates": _family("Heston with random rates", 40, under(markets.heston_with_rates, two_factors)),
    "simulated_skew": _family("Simulated under a skew", 80, simulated_skew, "beside_grid"),
    "skew_fee": _family("`fair-fee` under a skew", 40, under(markets.any_skew, at_issue), "fair_fee"),
    "two_bases": _family("Two benefit bases", 100, two_bases),
    "sold_fixed": _family("Prospectus terms, fixed rules", 120, partial(as_sold, optimal=False)),
    "sold_optimal": _family("Prospectus terms, optimal", 120, partial(as_sold, optimal=True)),
    "taxed": _family("Taxed", 100, taxed),
    "efficient_start": _family("Efficient start", 80, efficient_start),
    "worst_case": _family("The insurer's worst case", 120, behaviors.worst_case),
    "lapse_table": _family("Lapse tables", 120, behaviors.lapse_table),
    "blend": _family("Blends", 40, behaviors.blend),
    "penalty": _family("A penalty on earnings", 40, behaviors.penalty_on_earnings),
    "behavior_greeks": _family("`greeks`, worst case or lapse table", 40, behaviors.for_greeks, "greeks"),
    "behavior_fees": _family("`fair-fee`, worst case, lapse table or blend", 40, behaviors.for_a_fee, "fair_fee"),
    "binomial": _family("Binomial market", 80, binomial),
    "utility": _family("Utility", 40, utility),
    "life_cycle": _family("Life cycle", 20, life_cycle),
    "index_linked": _family("Index-linked, fixed rules", 60, crediting.fixed_rules),
    "index_linked_optimal": _family("Index-linked, optimal policyholder", 100, crediting.optimal),
    "linked_skew": _family("Index-linked under a skew, fixed rules", 60, crediting.fixed_rules_under_a_skew),
    "linked_skew_optimal": _family("Index-linked under a skew, optimal", 40, crediting.optimal_under_a_skew),
    "simulated": _family("Simulated, some with rare claims", 100, simulated),
    "controlled_fund": _family("Volatility-controlled funds", 60, volatility.controlled_fund),
    "in_a_block": _family("In a block, some with rare claims", 200, in_a_block, "portfolio"),
    "greeks": _family("`greeks`", 80, everyday, "greeks"),
    "vegas": _family("`greeks` under each model, with vega by term", 60, volatility.for_greeks, "vegas"),
    "fair_fee": _family("`fair-fee`", 80, at_issue, "fair_fee"),
    "solve": _family("`solve`", 80, at_issue, "solve"),
    "mixed_fee": _family("A rider's own fee, across a sales mix", 60, with_death_benefit, "mixed_fee"),
    "runs_out": _family("Running out", 80, in_the_real_world, "runs_out"),
    "cash_flows": _family("`cash-flows`", 80, everyday, "cash_flows"),
}


def tables_of(family: str, number: int) -> Tables:
    return FAMILIES[family].draw(Dice(f"{family} {number}"), number)

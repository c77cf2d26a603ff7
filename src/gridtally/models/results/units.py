"""What the unit stage works out."""

from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias

from gridtally.models.results.base import Basis, Caution, Result, Word

Qualification: TypeAlias = Literal["unproven", "qualified", "disqualified"]


class Interval(Result, frozen=True):
    """One row for each unit and five minutes, from its first sample to its last."""

    NAME = "intervals"
    TOTALS = ("mw", "deviation_mw")

    mw: float | None
    """Mean output."""
    coverage: float
    """The share of the interval that had telemetry."""
    basepoint_mw: float | None
    """This, RLD, LMP desired and day-ahead MW are what it was measured against. Stand-ins are not
    shown."""
    rld_mw: float | None
    """Ramp-limited desired."""
    mw_off: float | None
    """The distance from the nearer of basepoint and RLD."""
    percent_off: float | None
    following: bool | None
    """Whether it followed dispatch."""
    rule: Word
    """The row of the rule table that gave the verdict; or `pjm`, if the deviation is PJM's own."""
    deviation_mw: float | None
    """Signed."""
    regulation_score: float | None
    """Accuracy. The next three columns are its parts."""
    correlation_score: float | None
    delay_score: float | None
    energy_score: float | None
    da_mw: float
    lmp_desired_mw: float | None
    missing: Word


class Hour(Result, frozen=True):
    """One row for each unit and hour."""

    NAME = "hours"
    TOTALS = ("mwh", "deviation_mwh")

    operating_day: date
    """It is Eastern, and has 23, 24 or 25 hours."""
    mwh: float | None
    """Energy in the known intervals, by the revenue meter where it was read."""
    deviation_mwh: float | None
    """The assessed deviation, before netting at the bus."""
    regulation_mw: float | None
    """The assignment, averaged over the whole hour."""
    regulation_score: float | None
    """Accuracy. The next three columns are its parts."""
    correlation_score: float | None
    delay_score: float | None
    energy_score: float | None
    mileage: float | None
    """Of the unit's signal."""
    coverage: float
    """The share of the hour that had telemetry."""
    missing: Word


class EventResponse(Result, frozen=True):
    """A unit's response to a reserve event.

    A unit in the event's zone has a row if it is assigned that reserve, or has telemetry within a
    day of the event.
    """

    NAME = "events"
    KEY = ("unit", "start", "event")
    LEADING = ("event", "unit")
    TOTALS = ("response_mw", "shortfall_mw")

    event: str
    start_mw: float | None
    """Output at the start. For a batch load, its resumed consumption."""
    ten_minute_mw: float | None
    """The ten-minute level. For a batch load, its consumption at the event's end."""
    sag_mw: float | None
    response_mw: float | None
    assigned_mw: float
    """The reserve assigned at the event's start."""
    shortfall_mw: float | None
    """What it did not deliver of that."""
    method: Word
    """`ten_minute`, `short_event`, `batch_load` or `batch_off_cycle`."""
    service: Word
    """The kind of reserve that the event called on."""
    obligation_days: Word
    """The days on which a shortfall adds to the owner's obligation, joined by semicolons."""
    missing: Word


class ReservePenalty(Result, frozen=True):
    """A unit that owed synchronized reserve in an event of ten minutes or more, from 2022-10."""

    NAME = "reserve_penalties"
    KEY = ("unit", "start", "event")
    LEADING = ("event", "unit")
    TOTALS = ("shortfall_mw", "over_response_mw")

    event: str
    end: float
    shortfall_mw: float | None
    """How far its response was below what it owed."""
    over_response_mw: float | None
    """How far its response was above what it owed."""
    days: int
    """The earlier operating days that its penalty covers."""
    priced_reserve: Word
    """What it gives back for those days, as `MW@sum of five-minute prices` for each level of MW,
    joined by semicolons. `10@600;23@1200` is (10 × 600 + 23 × 1,200) / 12 dollars."""
    missing: Word


class Line(Result, frozen=True):
    """Dollars. Positive is paid to the account; negative is charged to it.

    An account's own lines have an empty `unit`. It has no line for a pool that costs nothing, or in
    which it has no share.
    """

    NAME = "lines"
    KEY = ("unit", "start", "account", "item")
    LEADING = ("account", "unit", "start", "operating_day", "item")
    BILLED = True
    TOTALS = ("amount",)

    account: str
    item: Word
    """What it is for. The page on coverage lists the items."""
    operating_day: date
    amount: Decimal | None
    """Dollars. The column `difference` is its change from the revision before."""
    section: str
    """The section of the tariff."""
    missing: Word
    """The inputs that it lacked, and any doubts, joined by semicolons. Other files use the same
    names.

    - `telemetry`: samples, for some or all of the period.
    - `dispatch`: a basepoint and LMP desired, where a rule needed one.
    - `awards`: any unit's schedule for the day, though other days have some. A unit that is left
      out of a day's awards was awarded nothing. To say that no unit had an award, give one schedule
      with a `da_mw` of 0.
    - `baseline`: a schedule for a demand resource.
    - `soak_profile`, `soak_telemetry`: the profile of a price-based soak, or some of its samples.
    - `event_telemetry`: samples to measure a response to an event.
    - `signal`, `rega_mileage`: the unit's signal, or RegA for the mileage ratio.
    - `pnode`, `da_lmp`, `rt_lmp`: the unit's node, or its price.
    - `regulation_capability_price`, `da_secondary_reserve_price` and so on: that service's price.
    - `marginal_benefits_factor`: RegD's factor, in the `2013` edition.
    - `offer`, `condensing_offer`, `forecast`: the energy offer, the offer to condense, or the wind
      or solar forecast.
    - `da_offer`: an offer for the day-ahead market, where there is one only for real time.
    - `start_telemetry`: samples before a run, or before a schedule from midnight, to show that it
      was a start, and of which kind.
    - `start_hours`, `min_run_hours`, `technology`: that column, where it decides whether the unit
      is eligible.
    - `shoulder_hour`: telemetry or a price in a regulation shoulder.
    - `peak_class_lmp`: a price in some hour of the mean that values a hydro unit's water.
    - `eco_max`: a limit by which to cap reserve. Or a maximum or an offer, for a hydro unit that
      regulation or Tier 2 held below its schedule. It is paid for no MW held back.
    - `zone`: a zone in the East or the West, for a regional credit.
    - `zones`: whether the unit lies in the sub-zone of a price, an event or an assessment.
    - `load`, `transaction`, `unit_deviation`: part of an account's quantity. It is charged for the
      rest. A unit's deviation is not known if it lacks telemetry or dispatch. That includes an hour
      with an award and no samples, if any load, bid, transaction or telemetry covers the hour. The
      emergency energy charge names `telemetry` there.
    - `credits`: a credit in the pool. The rest are shared.
    - A pool's name and `_rate`, or a market total's name: that row of `market_rates`.
    - `counterparty`: the hour's sales and purchases of the service differ.
    - `set_aside`: a worker could not settle the day, so this is its earlier result.
    - `amount_too_large`: the amount is beyond $10 trillion, and is left empty.
    """
    quantity: float | None = None
    """MWh, or MW held for the hour, where the line is a quantity at a price. A charge has its
    quantity in the pool where it has the most dollars. That is negative, as for anything bought."""
    price: float | None = None
    """The mean posted price, which a score or a mileage ratio may scale. For a charge, its amount
    over its quantity."""
    basis: Basis = ""
    """What its rules rest on: the weakest basis among the terms that moved the amount."""
    caution: Caution = ""
    """Empty if PJM used these rules on that day."""
    hour_ending: Word = ""
    """`01` to `24` in Eastern time, or `02*` for the repeated autumn hour. Empty for a day's or a
    month's line."""


class CreditPart(Result, frozen=True):
    """The dollars of a credit that one group of buyers pays. A line's parts add up to it."""

    NAME = "credit_parts"
    KEY = ("unit", "start", "account", "item", "category", "region")
    LEADING = ("account", "unit", "start", "operating_day", "item")
    TOTALS = ("amount",)

    account: str
    item: Word
    category: Word
    """Why it was paid, which decides the pool.

    - Regulation and reserves: `clearing_price`, `above_price`, `tier1` or `shortfall`.
    - Day-ahead make-whole: `black_start`, `reactive`, `interface` or `condensing` if that is the
      reason of its first commitment, and otherwise `day_ahead`.
    - Balancing make-whole, by segment: `reliability`, `deviation`, `black_start` or `local` if that
      is the reason of its first commitment. The four-interval test decides any other, even
      `reactive`, for which 3.2.3(h) makes no exception.
    - Lost opportunity and cancellation: `local` if that is the hour's reason, and otherwise
      `deviation`, as reported.
    - Reactive services: `reactive` or `reactive_condensing`.
    - Other condensing: `condensing` or `post_contingency`.
    """
    region: Word
    """`RTO`, `East` or `West`."""
    operating_day: date
    zone: str
    """The unit's zone."""
    mw: float | None
    """The regulation or reserve that it paid for, averaged over the hour."""
    amount: Decimal | None
    missing: Word


class Standing(Result, frozen=True):
    """One row for each scored hour."""

    NAME = "standings"

    regulation_score: float
    historic_score: float
    """The mean of the last 100 scored hours in this ledger, or on the single signal the last 200
    half hours."""
    hours_counted: int
    qualification: Qualification
    first_half_score: float | None = None
    """On the single signal, the score of the first half hour."""
    second_half_score: float | None = None
    """Likewise for the second."""

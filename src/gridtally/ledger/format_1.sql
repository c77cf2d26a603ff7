-- Format 1. Times are seconds since 1970, in UTC. NULL is a value that is not known.
-- This file never changes. schema.py lists what has been added since.

CREATE TABLE runs (
    run INTEGER PRIMARY KEY,
    started_at INTEGER NOT NULL,
    gridtally TEXT NOT NULL,
    rulebook TEXT NOT NULL
);

-- The row with the highest id for a kind, subject and slot is the current one.
-- A row with no data removes the slot.
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    slot INTEGER NOT NULL,
    first REAL,
    last REAL,
    facts INTEGER NOT NULL,
    run INTEGER NOT NULL,
    data BLOB
);

CREATE INDEX blocks_by_slot ON blocks (kind, subject, slot, id, first, last, facts);

CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    run INTEGER NOT NULL,
    json TEXT
);

CREATE TABLE intervals (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    mw REAL,
    coverage REAL NOT NULL,
    basepoint_mw REAL,
    rld_mw REAL,
    mw_off REAL,
    percent_off REAL,
    following INTEGER,
    rule TEXT NOT NULL,
    deviation_mw REAL,
    regulation_score REAL,
    correlation_score REAL,
    delay_score REAL,
    energy_score REAL,
    da_mw REAL NOT NULL,
    lmp_desired_mw REAL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, revision)
) WITHOUT ROWID;

CREATE TABLE hours (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    operating_day TEXT NOT NULL,
    mwh REAL,
    deviation_mwh REAL,
    regulation_mw REAL,
    regulation_score REAL,
    correlation_score REAL,
    delay_score REAL,
    energy_score REAL,
    mileage REAL,
    coverage REAL NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, revision)
) WITHOUT ROWID;

CREATE TABLE events (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    event TEXT NOT NULL,
    start_mw REAL,
    ten_minute_mw REAL,
    sag_mw REAL,
    response_mw REAL,
    assigned_mw REAL NOT NULL,
    shortfall_mw REAL,
    method TEXT NOT NULL,
    service TEXT NOT NULL,
    obligation_days TEXT NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, event, revision)
) WITHOUT ROWID;

CREATE TABLE lines (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    item TEXT NOT NULL,
    operating_day TEXT NOT NULL,
    amount_cents INTEGER,
    section TEXT NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    difference_cents INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, item, revision)
) WITHOUT ROWID;

CREATE TABLE credit_parts (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    item TEXT NOT NULL,
    category TEXT NOT NULL,
    region TEXT NOT NULL,
    operating_day TEXT NOT NULL,
    zone TEXT NOT NULL,
    mw REAL,
    amount_cents INTEGER,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, item, category, region, revision)
) WITHOUT ROWID;

CREATE TABLE standings (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    regulation_score REAL NOT NULL,
    historic_score REAL NOT NULL,
    hours_counted INTEGER NOT NULL,
    qualification TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, revision)
) WITHOUT ROWID;

CREATE TABLE black_start_credits (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    resource TEXT NOT NULL,
    zone TEXT NOT NULL,
    recovery TEXT NOT NULL,
    fixed_cost_cents INTEGER,
    variable_cost_cents INTEGER,
    training_cost_cents INTEGER,
    fuel_storage_cost_cents INTEGER,
    annual_requirement_cents INTEGER,
    share REAL NOT NULL,
    days_paid INTEGER NOT NULL,
    amount_cents INTEGER,
    forfeited_cents INTEGER,
    reason TEXT NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, resource, revision)
) WITHOUT ROWID;

CREATE TABLE daily_balances (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    operating_day TEXT NOT NULL,
    owed_cents INTEGER NOT NULL,
    lines INTEGER NOT NULL,
    incomplete INTEGER NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, revision)
) WITHOUT ROWID;

CREATE TABLE exposures (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    operating_day TEXT NOT NULL,
    standing TEXT NOT NULL,
    billed_cents INTEGER NOT NULL,
    unbilled_cents INTEGER NOT NULL,
    prepaid_cents INTEGER NOT NULL,
    obligation_cents INTEGER NOT NULL,
    working_limit_cents INTEGER NOT NULL,
    headroom_cents INTEGER NOT NULL,
    used_percent REAL,
    days_left REAL,
    credit_score REAL,
    allowance_cents INTEGER NOT NULL,
    seller_credit_cents INTEGER NOT NULL,
    security_cents INTEGER NOT NULL,
    peak_activity_cents INTEGER NOT NULL,
    capacity_requirement_cents INTEGER NOT NULL,
    ftr_limit_cents INTEGER NOT NULL,
    ftr_requirement_cents INTEGER NOT NULL,
    ftr_bids TEXT NOT NULL,
    security_required_cents INTEGER NOT NULL,
    collateral_call_cents INTEGER NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, revision)
) WITHOUT ROWID;

CREATE TABLE virtual_screenings (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    batch INTEGER NOT NULL,
    operating_day TEXT NOT NULL,
    uncleared_exposure_cents INTEGER,
    exposure_cents INTEGER,
    available_cents INTEGER NOT NULL,
    verdict TEXT NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, batch, revision)
) WITHOUT ROWID;

CREATE TABLE deviations (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    kind TEXT NOT NULL,
    location TEXT NOT NULL,
    operating_day TEXT NOT NULL,
    region TEXT NOT NULL,
    mwh REAL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, kind, location, revision)
) WITHOUT ROWID;

CREATE TABLE obligations (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    service TEXT NOT NULL,
    scope TEXT NOT NULL,
    load_mwh REAL NOT NULL,
    obligation_mw REAL NOT NULL,
    adjusted_mw REAL NOT NULL,
    tier1_mw REAL NOT NULL,
    purchased_mw REAL NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, service, scope, revision)
) WITHOUT ROWID;

CREATE TABLE pools (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    pool TEXT NOT NULL,
    scope TEXT NOT NULL,
    period TEXT NOT NULL,
    operating_day TEXT NOT NULL,
    item TEXT NOT NULL,
    cost_cents INTEGER NOT NULL,
    charged_cents INTEGER NOT NULL,
    unallocated_cents INTEGER NOT NULL,
    quantity REAL NOT NULL,
    rate REAL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, pool, scope, revision)
) WITHOUT ROWID;

CREATE TABLE market_totals (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    name TEXT NOT NULL,
    scope TEXT NOT NULL,
    quantity REAL NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, name, scope, revision)
) WITHOUT ROWID;

CREATE TABLE regulation_clearings (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    scope TEXT NOT NULL,
    required_mw REAL NOT NULL,
    cleared_mw REAL NOT NULL,
    total_price REAL,
    performance_price REAL,
    capability_price REAL,
    marginal_benefits_factor REAL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, scope, revision)
) WITHOUT ROWID;

CREATE TABLE regulation_awards (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    scope TEXT NOT NULL,
    supplier TEXT NOT NULL,
    resource TEXT NOT NULL,
    outcome TEXT NOT NULL,
    offer TEXT NOT NULL,
    residual_supply_index REAL,
    benefits_factor REAL,
    adjusted_price REAL,
    cleared_mw REAL NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, scope, supplier, resource, revision)
) WITHOUT ROWID;

CREATE TABLE prd_positions (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    zone TEXT NOT NULL,
    operating_day TEXT NOT NULL,
    offered_mw REAL NOT NULL,
    committed_mw REAL NOT NULL,
    registered_mw REAL NOT NULL,
    shortfall_mw REAL NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, zone, revision)
) WITHOUT ROWID;

CREATE TABLE prd_performances (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    zone TEXT NOT NULL,
    occasion TEXT NOT NULL,
    began TEXT NOT NULL,
    loads INTEGER NOT NULL,
    load_mw REAL,
    service_level_mw REAL,
    shortfall_mw REAL,
    charged_mw REAL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, zone, occasion, began, revision)
) WITHOUT ROWID;

"""`online`: one exchange a round, with the backlogs as the prices. See docs/online-algorithm.md."""

from agents.algorithms.online import air, desk
from agents.algorithms.online.messages import Award, Bid, Grant, Report
from agents.algorithms.online.options import OnlineOptions
from agents.algorithms.online.relay import allocate
from agents.plugin import Algorithm

ALGORITHM = Algorithm(
    relay=allocate,
    ue=lambda ue: lambda message: (),  # it hears nothing but its grant
    messages=(Report, Grant, Bid, Award),
    options=OnlineOptions,
    report=air.report,
    learn=desk.learn,
    grant=desk.grant,
    read_grant=air.read_grant,
    measures_direct=lambda options: options.direct,
)

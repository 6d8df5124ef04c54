from helpers import problem_of

from nlp_cli.core.options import Options
from nlp_cli.driver.choice import choose


def test_dense_constraints_stay_with_fsqp_for_longer():
    def chosen(n, constraint):
        model = {"variables": [f"x[1..{n}]"], "minimize": "sum(exp(x))", "subject_to": [constraint]}
        return choose(problem_of(model), Options())[0]

    dense = "sum(sin(i*k)*x[i]**2 for i in 1..120) <= 1 for k in 1..60"  # its Jacobian is 0 at the start
    sparse = "x[k]**2 + x[k + 1]**2 <= 1 for k in 1..60"
    assert [chosen(120, dense), chosen(120, sparse), chosen(200, dense)] == ["fsqp", "interior", "interior"]

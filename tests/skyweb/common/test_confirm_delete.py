from django.template.loader import render_to_string

QUESTION = {"subject": "Roof", "consequence": "Its runs go.", "back": "/roof/", "may_write": True}


def test_a_deletion_is_asked_about():
    page = render_to_string("confirm_delete.html", QUESTION | {"blockers": []})
    assert "Its runs go." in page
    assert '<button class="danger">Delete</button>' in page
    assert 'href="/roof/">Keep it' in page


def test_one_that_would_be_refused_says_why_and_has_no_button():
    blockers = [("The report <May>", "/reports/1/"), ("Frames that wait", "")]
    page = render_to_string("confirm_delete.html", QUESTION | {"blockers": blockers})
    assert "would be refused" in page
    assert '<li><a href="/reports/1/">The report &lt;May&gt;</a></li>' in page
    assert "<li>Frames that wait</li>" in page
    assert 'class="danger"' not in page

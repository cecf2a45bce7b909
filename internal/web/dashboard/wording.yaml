# Every text of the dashboard. A bank replaces any of them with `wording`, by its key.
# A text may hold {bank} and the placeholders that it has here. The Arabic is model-written.

bank: {en: Your bank, ar: البنك}
months:
  en: Jan, Feb, Mar, Apr, May, Jun, Jul, Aug, Sep, Oct, Nov, Dec
  ar: يناير, فبراير, مارس, أبريل, مايو, يونيو, يوليو, أغسطس, سبتمبر, أكتوبر, نوفمبر, ديسمبر
date_and_time: {en: "{date}, {time}", ar: "{date}، {time}"}
skip: {en: Skip to the content, ar: الانتقال إلى المحتوى}
zone: {en: "Times are in {zone}.", ar: "الأوقات بتوقيت {zone}."}
reference: {en: Reference, ar: الرقم المرجعي}
help:
  en: If you do not recognise a connection, stop it and contact us. Contact us too if you want to complain.
  ar: إذا لم تتعرّف على أحد الارتباطات فأوقفه وتواصل معنا. ويمكنك التواصل معنا أيضًا لتقديم شكوى.
signed_out: {en: Sign in to see who has your data., ar: سجّل الدخول لمعرفة من يطّلع على بياناتك.}

list.title: {en: Who has your data, ar: من يطّلع على بياناتك}
list.intro:
  en: These are the apps and services that you have allowed to read your accounts. You can stop any of them at any time.
  ar: هذه هي التطبيقات والخدمات التي سمحت لها بالاطلاع على حساباتك. يمكنك إيقاف أيٍّ منها في أي وقت.
list.active: {en: Sharing now, ar: المشاركات الحالية}
list.ended: {en: Ended, ar: المشاركات المنتهية}
list.none: {en: You are not sharing your data with any app or service., ar: لا تشارك بياناتك حاليًا مع أي تطبيق أو خدمة.}
list.next: {en: Show more, ar: عرض المزيد}
list.details: {en: See details, ar: عرض التفاصيل}
back: {en: All connections, ar: جميع الارتباطات}

status.Authorised: {en: Active, ar: نشط}
status.Revoked: {en: Stopped, ar: موقوف}
status.Expired: {en: Expired, ar: منتهٍ}
began: {en: Began, ar: تاريخ البدء}
ends: {en: Ends, ar: تاريخ الانتهاء}
ended: {en: Ended, ar: تاريخ الانتهاء}
no_end: {en: When you stop it, ar: عندما توقفه}
last_read: {en: Last read, ar: آخر اطلاع}

data.title: {en: "What {client} may read", ar: "البيانات المتاحة لـ {client}"}
data.title_ended: {en: "What {client} could read", ar: "البيانات التي كانت متاحة لـ {client}"}
data.between: {en: "Dated from {from} to {to}", ar: "المؤرخة من {from} إلى {to}"}
data.from: {en: "Dated from {from} onwards", ar: "المؤرخة من {from} فصاعدًا"}
data.to: {en: "Dated up to {to}", ar: "المؤرخة حتى {to}"}
data.any_date: {en: Of any date, ar: بأي تاريخ}
accounts.title: {en: Accounts, ar: الحسابات}
accounts.none: {en: No account is named in this connection., ar: لم يُحدَّد أي حساب في هذا الارتباط.}
accounts.drop: {en: Remove, ar: إزالة}

reads.title: {en: "What {client} has read", ar: "البيانات التي اطّلع عليها {client}"}
reads.none: {en: Nothing has been read., ar: لم يتم الاطلاع على أي بيانات.}
reads.unknown:
  en: We cannot show what was read just now. Please try again later.
  ar: يتعذّر عرض سجل الاطلاع الآن. يُرجى المحاولة لاحقًا.
reads.partial:
  en: This does not go back to the start of the connection, so earlier reads are not shown.
  ar: لا يعود هذا السجل إلى بداية الارتباط، لذا لا تظهر عمليات الاطلاع الأقدم.
reads.count: {en: "Reads: {count}", ar: "مرات الاطلاع: {count}"}
reads.first: {en: First, ar: أول مرة}
reads.last: {en: Last, ar: آخر مرة}
reads.present: {en: With you there, ar: بحضورك}
reads.absent: {en: Without you, ar: دون حضورك}
reads.note:
  en: "{client} tells us whether you were there, using its service. The latest reads can take a moment to appear."
  ar: "يُبلغنا {client} بما إذا كنت حاضرًا تستخدم خدمته. وقد يتأخر ظهور أحدث عمليات الاطلاع قليلًا."

events.title: {en: History, ar: السجل}
event.began.customer: {en: You began sharing, ar: بدأتَ المشاركة}
event.approved_again.customer: {en: You approved it again, ar: جدّدتَ موافقتك}
event.extended.customer: {en: You extended it, ar: مدّدتَ المشاركة}
event.extended.client: {en: "{client} extended it", ar: "مدّد {client} المشاركة"}
event.extended.bank: {en: We extended it, ar: مدّدنا المشاركة}
event.account_dropped.customer: {en: You removed an account, ar: أزلتَ حسابًا}
event.account_dropped.client: {en: "{client} removed an account", ar: "أزال {client} حسابًا"}
event.account_dropped.bank: {en: An account was removed, ar: أُزيل حساب}
event.stopped.customer: {en: You stopped sharing, ar: أوقفتَ المشاركة}
event.stopped.client: {en: "{client} ended it", ar: "أنهى {client} المشاركة"}
event.stopped.bank: {en: Stopped through the bank, ar: أُوقفت المشاركة عن طريق البنك}
event.expired: {en: It reached its end date, ar: انتهت مدة المشاركة}

done.ended:
  en: "{client} can read nothing more through this connection. Ask {client} what happens to the data that it already has."
  ar: "لم يعد بإمكان {client} الاطلاع على أي بيانات عبر هذا الارتباط. اسأل {client} عن مصير البيانات التي حصل عليها."
done.dropped_title: {en: The account was removed, ar: تمت إزالة الحساب}
done.dropped:
  en: "{client} can no longer read {account} through this connection."
  ar: "لم يعد بإمكان {client} الاطلاع على {account} عبر هذا الارتباط."

stop.button: {en: Stop sharing, ar: إيقاف المشاركة}
stop.title: {en: "Stop sharing with {client}?", ar: "هل تريد إيقاف المشاركة مع {client}؟"}
stop.at_once:
  en: "{client} loses this access at once. Any other connection that you have with it stays as it is."
  ar: "يفقد {client} هذا الوصول فورًا. ويبقى أي ارتباط آخر لك معه كما هو."
stop.service:
  en: "Services that rely on this data may stop working. Contact {client} to tell it, and to learn what that means for you."
  ar: "قد تتوقف الخدمات التي تعتمد على هذه البيانات. تواصل مع {client} لإبلاغه ولمعرفة أثر ذلك عليك."
stop.kept:
  en: "This does not delete what {client} has already read. Ask it how that data is handled."
  ar: "لن يؤدي ذلك إلى حذف ما اطّلع عليه {client} من قبل. اسأله عن كيفية تعامله مع تلك البيانات."
stop.again:
  en: "To share again, you will need to give a new approval, starting from {client}."
  ar: "لاستئناف المشاركة ستحتاج إلى منح موافقة جديدة عن طريق {client}."
stop.what: {en: What will no longer be shared, ar: ما ستتوقف مشاركته}
stop.confirm: {en: "Yes, stop sharing", ar: نعم، أوقف المشاركة}
stop.cancel: {en: "No, go back", ar: لا، رجوع}
drop.title: {en: "Stop sharing this account with {client}?", ar: "هل تريد إيقاف مشاركة هذا الحساب مع {client}؟"}
drop.at_once:
  en: "{client} loses this access to {account} at once. The connection's other accounts stay shared."
  ar: "يفقد {client} هذا الوصول إلى {account} فورًا. وتستمر مشاركة بقية حسابات هذا الارتباط."
drop.confirm: {en: "Yes, remove it", ar: نعم، أزل الحساب}

files.title: {en: For your records, ar: للاحتفاظ بها}
files.receipt: {en: Download a receipt, ar: تنزيل الإيصال}
files.receipt_note: {en: "What you agreed to and what was read, to keep or print.", ar: ما وافقتَ عليه وما تم الاطلاع عليه، للحفظ أو الطباعة.}
files.evidence: {en: Download the evidence file, ar: تنزيل ملف الإثبات}
files.evidence_note:
  en: Our signed records of this connection, which an expert can check in a dispute.
  ar: سجلاتنا الموقّعة لهذا الارتباط، ويمكن لمختص التحقق منها عند النزاع.
receipt.title: {en: Data sharing receipt, ar: إيصال مشاركة البيانات}
receipt.issued: {en: "Issued on {time}. It shows the connection as it stood then.", ar: "صدر في {time}، ويعرض حالة الارتباط في ذلك الوقت."}
receipt.client: {en: Shared with, ar: الجهة المستلمة}
receipt.status: {en: Status, ar: الحالة}
receipt.consent: {en: Consent number, ar: رقم الموافقة}
receipt.how_to_stop:
  en: You can stop sharing at any time, on the page where you got this receipt.
  ar: يمكنك إيقاف المشاركة في أي وقت من الصفحة التي حصلت منها على هذا الإيصال.

problem.missing.title: {en: We cannot find that, ar: لم نعثر على ما تبحث عنه}
problem.missing.text: {en: The address may have been mistyped or cut short., ar: ربما كُتب العنوان خطأً أو كان ناقصًا.}
problem.invalid.title: {en: We cannot read that request, ar: تعذّرت قراءة الطلب}
problem.invalid.text: {en: Nothing was changed. Please start again., ar: لم يتغيّر شيء. يُرجى البدء من جديد.}
problem.forged.title: {en: That request did not come from this page, ar: لم يصدر الطلب من هذه الصفحة}
problem.forged.text: {en: "Nothing was changed. To stop sharing, start from your connections.", ar: لم يتغيّر شيء. لإيقاف المشاركة ابدأ من قائمة ارتباطاتك.}
problem.unavailable.title: {en: This page is not available just now, ar: هذه الصفحة غير متاحة الآن}
problem.unavailable.text:
  en: Please try again in a moment. If you were stopping a connection, check that it has stopped, or contact us.
  ar: يُرجى المحاولة بعد قليل. إذا كنت توقف ارتباطًا فتحقّق من توقفه، أو تواصل معنا.
problem.unconfirmed.title: {en: We could not confirm that sharing has stopped, ar: تعذّر تأكيد إيقاف المشاركة}
problem.unconfirmed.text: {en: "Please try again. If this goes on, contact us.", ar: يُرجى المحاولة مرة أخرى. وإذا استمرت المشكلة فتواصل معنا.}
problem.no_evidence.title: {en: There is no evidence file, ar: لا يوجد ملف إثبات}
problem.no_evidence.text: {en: We have no signed records of this connection to offer here., ar: لا توجد لدينا سجلات موقّعة لهذا الارتباط نتيحها هنا.}

cluster.account: {en: Account details, ar: تفاصيل الحساب}
cluster.transactions: {en: Transactions, ar: العمليات}
cluster.payments: {en: Regular payments, ar: المدفوعات الدورية}
cluster.statements: {en: Statements, ar: كشوف الحساب}
cluster.features: {en: Features and offers, ar: المزايا والعروض}
cluster.party: {en: Personal details, ar: المعلومات الشخصية}
cluster.other: {en: Other data, ar: بيانات أخرى}

unknown_permission: {en: "A permission called {code}. Ask us what it covers.", ar: "صلاحية باسم {code}. اسألنا عمّا تشمله."}
permission.ReadAccountsBasic: {en: "Account names, types and currencies", ar: أسماء الحسابات وأنواعها وعملاتها}
permission.ReadAccountsDetail: {en: "Account names, types and numbers", ar: أسماء الحسابات وأنواعها وأرقامها}
permission.ReadBalances: {en: Balances, ar: الأرصدة}
permission.ReadPAN: {en: Full card numbers, ar: أرقام البطاقات كاملة}
permission.ReadTransactionsBasic: {en: Dates and amounts, ar: تواريخ العمليات ومبالغها}
permission.ReadTransactionsDetail: {en: "Dates, amounts, descriptions and the other party", ar: تواريخ العمليات ومبالغها وأوصافها والطرف الآخر}
permission.ReadTransactionsCredits: {en: Money coming in, ar: المبالغ الواردة}
permission.ReadTransactionsDebits: {en: Money going out, ar: المبالغ الصادرة}
permission.ReadBeneficiariesBasic: {en: "Saved payees, without their account numbers", ar: المستفيدون، دون أرقام حساباتهم}
permission.ReadBeneficiariesDetail: {en: "Saved payees, with their account numbers", ar: المستفيدون، مع أرقام حساباتهم}
permission.ReadStandingOrdersBasic: {en: "Standing orders, without the payee's account", ar: الأوامر المستديمة، دون حساب المستفيد}
permission.ReadStandingOrdersDetail: {en: "Standing orders, with the payee's account", ar: الأوامر المستديمة، مع حساب المستفيد}
permission.ReadDirectDebits: {en: Direct debits, ar: تفويضات الخصم المباشر}
permission.ReadScheduledPaymentsBasic: {en: "Future payments, without the payee's account", ar: المدفوعات المجدولة، دون حساب المستفيد}
permission.ReadScheduledPaymentsDetail: {en: "Future payments, with the payee's account", ar: المدفوعات المجدولة، مع حساب المستفيد}
permission.ReadStatementsBasic: {en: "Statements, without their totals", ar: كشوف الحساب، دون مجاميعها}
permission.ReadStatementsDetail: {en: "Statements in full, and their files", ar: كشوف الحساب كاملة وملفاتها}
permission.ReadProducts: {en: "Fees, rates and features of your accounts", ar: رسوم حساباتك ومعدلاتها ومزاياها}
permission.ReadOffers: {en: Offers that we have made you, ar: العروض المقدّمة لك}
permission.ReadParty: {en: Names and contact details of the account holders, ar: أسماء أصحاب الحساب وبيانات التواصل معهم}
permission.ReadPartyPSU: {en: Your name and contact details, ar: اسمك وبيانات التواصل معك}
permission.ReadPartyPSUIdentity: {en: "Your name, address, date of birth and identity documents", ar: اسمك وعنوانك وتاريخ ميلادك ووثائق هويتك}

unknown_resource: {en: "Other data: {code}", ar: "بيانات أخرى: {code}"}
resource.accounts: {en: Account details, ar: تفاصيل الحساب}
resource.balances: {en: Balances, ar: الأرصدة}
resource.transactions: {en: Transactions, ar: العمليات}
resource.beneficiaries: {en: Saved payees, ar: المستفيدون}
resource.standing_orders: {en: Standing orders, ar: الأوامر المستديمة}
resource.direct_debits: {en: Direct debits, ar: تفويضات الخصم المباشر}
resource.scheduled_payments: {en: Future payments, ar: المدفوعات المجدولة}
resource.statements: {en: Statements, ar: كشوف الحساب}
resource.statement_file: {en: Statement files, ar: ملفات كشوف الحساب}
resource.products: {en: Fees and features, ar: الرسوم والمزايا}
resource.offers: {en: Offers, ar: العروض}
resource.parties: {en: Account holders' details, ar: بيانات أصحاب الحساب}
resource.party_psu: {en: Your personal details, ar: معلوماتك الشخصية}
